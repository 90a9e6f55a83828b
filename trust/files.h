#pragma once

#include <sys/types.h>

#include <string>

#include "base/error.h"
#include "crypto/secret.h"

// The files of an authority or an identity. Each call throws an Error that names the file.
namespace shinar::trust {

inline constexpr mode_t kSecretMode = 0600;
inline constexpr mode_t kPublicMode = 0644;

class Forbidden : public Error {
 public:
  using Error::Error;
};

// Makes the directory, for its owner alone, unless it is there.
void make_directory(const std::string& path);
// The first line names the format and its version. The file appears whole or not at all, and never
// replaces another.
void create_file(const std::string& path, std::string_view format, ByteView content, mode_t mode);
// The same for a public file, which does replace what is there.
void replace_file(const std::string& path, std::string_view format, ByteView content);
// What follows the first line. Throws Forbidden for want of permission.
SecretBytes read_file(const std::string& path, std::string_view format);

}  // namespace shinar::trust

#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "base/error.h"
#include "crypto/secret.h"

// The files of an authority or an identity. Each call throws an Error that names the file.
namespace shinar::trust {

inline constexpr mode_t kSecretMode = 0600;
inline constexpr mode_t kPublicMode = 0644;

// The Error for a file that we have no permission to read.
class Forbidden : public Error {
 public:
  using Error::Error;
};

// The first line names the format and its version. The file appears whole or not at all, and never
// replaces another.
void create_file(const std::string& path, std::string_view format, ByteView content, mode_t mode);
// The same for a public file, which does replace what is there.
void replace_file(const std::string& path, std::string_view format, ByteView content);

// The file as text, however an editor has saved it, with the line that names the format left blank
// so that the others keep their numbers. Throws Forbidden for want of permission.
SecretBytes read_lines(const std::string& path, std::string_view format);
// The same for a file that has several versions, newest first. It also returns which it has found.
std::pair<std::string_view, SecretBytes> read_lines(const std::string& path,
                                                    std::span<const std::string_view> formats);
// The lines of one format with no blank ones, no comments, and no white space around a line.
SecretBytes read_file(const std::string& path, std::string_view format);
SecretBytes read_file(const std::string& path, std::span<const std::string_view> formats);

// What `parse` makes of `text`, which is from that file. Its errors get the file's name.
template <class Parser>
auto parse_text_of(const std::string& path, const SecretBytes& text, Parser parse) {
  try {
    return parse(text);
  } catch (const Error& error) {
    throw Error("{}: {}", path, error.what());
  }
}
template <class Parser>
auto parse_file(const std::string& path, std::string_view format, Parser parse) {
  return parse_text_of(path, read_file(path, format), parse);
}
template <class Parser>
auto parse_lines(const std::string& path, std::string_view format, Parser parse) {
  return parse_text_of(path, read_lines(path, format), parse);
}

// Files that are of use only together. Unless keep() is called they are removed again, and so is
// their directory if it is new.
class NewFiles {
 public:
  // Makes the directory, for its owner alone, unless it is there.
  explicit NewFiles(std::string directory);
  ~NewFiles();
  NewFiles(const NewFiles&) = delete;
  NewFiles& operator=(const NewFiles&) = delete;

  void create(std::string_view name, std::string_view format, ByteView content, mode_t mode);
  void keep() { kept_ = true; }

 private:
  std::string directory_;
  bool directory_is_new_;
  std::vector<std::string> paths_;
  bool kept_ = false;
};

}  // namespace shinar::trust

#pragma once

#include "trust/certificate.h"
#include "trust/files.h"

// The files in the directory of an authority or of an identity.
namespace shinar::trust {

// One of them: its name, its format, and who may read it.
struct Part {
  std::string_view name;
  std::string_view format;
  mode_t mode;

  std::string in(const std::string& directory) const {
    return fmt::format("{}/{}", directory, name);
  }
  void create(NewFiles& files, ByteView content) const {
    files.create(name, format, content, mode);
  }
  template <class Parser>
  auto read(const std::string& directory, Parser parse) const {
    return parse_file(in(directory), format, parse);
  }
};

inline constexpr std::string_view kCertificateFormat = "shinar-certificate 1";
inline constexpr std::string_view kIdentityFormat = "shinar-identity 1";
inline constexpr Part kAuthorityKey{"authority.key", "shinar-key 1", kSecretMode};
inline constexpr Part kAuthority{"authority.pem", kCertificateFormat, kPublicMode};
inline constexpr Part kRouterKey{"router.key", "shinar-key 1", kSecretMode};
inline constexpr Part kRouter{"router.pem", kCertificateFormat, kPublicMode};
inline constexpr Part kMaster{"drkey.secret", "shinar-drkey 1", kSecretMode};

// Throws if the directory has any of them.
void require_unused(const std::string& directory);
// Throws unless it is for that key.
Certificate read_certificate(const Ed25519& key, const Part& part, const std::string& directory);

}  // namespace shinar::trust

#include "trust/identity.h"

#include <unistd.h>

#include "crypto/random.h"
#include "trust/files.h"

namespace shinar::trust {
namespace {

constexpr size_t kMasterSize = 32;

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
    const SecretBytes content = read_file(in(directory), format);
    try {
      return parse(content);
    } catch (const Error& error) {
      throw Error("{}: {}", in(directory), error.what());
    }
  }
};

constexpr Part kAuthorityKey{"authority.key", "shinar-key 1", kSecretMode};
constexpr Part kAuthority{"authority.pem", "shinar-certificate 1", kPublicMode};
constexpr Part kRouterKey{"router.key", "shinar-key 1", kSecretMode};
constexpr Part kRouter{"router.pem", "shinar-certificate 1", kPublicMode};
constexpr Part kMaster{"drkey.secret", "shinar-drkey 1", kSecretMode};

void require_unused(const std::string& directory) {
  for (const Part& part : {kAuthorityKey, kAuthority, kRouterKey, kRouter, kMaster}) {
    if (access(part.in(directory).c_str(), F_OK) == 0) {
      throw Error("{}: is there already; choose another directory", part.in(directory));
    }
  }
}

SecretBytes parse_master(ByteView text) {
  const std::string_view digits = text_of(text);
  auto master = parse_hex(digits.substr(0, digits.find('\n')));
  if (!master || master->size() != kMasterSize) {
    throw Error("expected {} bytes in hexadecimal", kMasterSize);
  }
  return *std::move(master);
}

Certificate certificate_of(const Ed25519& key, const Part& part, const std::string& directory) {
  return part.read(directory, [&](ByteView text) {
    Certificate certificate = Certificate::from_pem(text);
    if (certificate.key().public_bytes() != key.public_bytes()) {
      throw Error("is not for the key beside it");
    }
    return certificate;
  });
}

}  // namespace

Identity Identity::load(const std::string& directory) {
  const Ed25519 key = kRouterKey.read(directory, private_key_from_pem);
  const Certificate certificate = certificate_of(key, kRouter, directory);
  const Certificate authority = kAuthority.read(directory, Certificate::from_pem);
  const auto router = certificate.router();
  if (!router || !router->valid() || !certificate.issued_by(authority)) {
    throw Error("{}: expected a certificate for a router-id, issued by {}", kRouter.in(directory),
                kAuthority.name);
  }
  return {*router, key, certificate, authority, kMaster.read(directory, parse_master)};
}

bool Identity::operator==(const Identity& other) const {
  return certificate == other.certificate && authority == other.authority &&
         equal_in_constant_time(master, other.master);
}

Authority Authority::create(const std::string& directory) {
  require_unused(directory);
  const Ed25519 key = Ed25519::generate();
  Authority authority{key, Certificate::for_authority(key)};
  NewFiles files(directory);
  kAuthorityKey.create(files, private_key_to_pem(key));
  kAuthority.create(files, authority.certificate.pem());
  files.keep();
  return authority;
}

Authority Authority::load(const std::string& directory) {
  const Ed25519 key = kAuthorityKey.read(directory, private_key_from_pem);
  return {key, certificate_of(key, kAuthority, directory)};
}

void Authority::enrol(const RouterId& router, const std::string& directory) const {
  require_unused(directory);
  const Ed25519 own = Ed25519::generate();
  SecretBytes master(kMasterSize);
  system_random(master);
  SecretText line = secret_hex(master);
  line.push_back('\n');
  NewFiles files(directory);
  kRouterKey.create(files, private_key_to_pem(own));
  kMaster.create(files, bytes_of({line.data(), line.size()}));
  kAuthority.create(files, certificate.pem());
  kRouter.create(files, certificate.issue(key, router, own).pem());
  files.keep();
}

}  // namespace shinar::trust

#include "trust/parts.h"

#include <unistd.h>

namespace shinar::trust {

void require_unused(const std::string& directory) {
  for (const Part& part : {kAuthorityKey, kAuthority, kRouterKey, kRouter, kMaster}) {
    if (access(part.in(directory).c_str(), F_OK) == 0) {
      throw Error("{}: is there already; choose another directory", part.in(directory));
    }
  }
}

Certificate read_certificate(const Ed25519& key, const Part& part, const std::string& directory) {
  return part.read(directory, [&](ByteView text) {
    Certificate certificate = Certificate::from_pem(text);
    if (certificate.key().public_bytes() != key.public_bytes()) {
      throw Error("is not for the key beside it");
    }
    return certificate;
  });
}

}  // namespace shinar::trust

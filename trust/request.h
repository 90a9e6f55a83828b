#pragma once

#include <optional>
#include <string>

#include "base/router_id.h"
#include "crypto/ed25519.h"

namespace shinar::trust {

// A router's request to be enrolled with a key of its own making. Its file holds a PKCS #10
// request (RFC 2986), which that key signs. Both calls throw an Error that names the file.
struct Request {
  std::string name;
  std::optional<RouterId> router;  // the one that it would like to keep
  Ed25519 key;

  static Request load(const std::string& path);
  // Needs the private key.
  void save(const std::string& path) const;
  // Short enough to compare over the telephone, and too long to forge a key for.
  std::string fingerprint() const;
};

}  // namespace shinar::trust

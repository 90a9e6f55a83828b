#pragma once

#include <optional>
#include <string>

#include "base/router_id.h"
#include "crypto/ed25519.h"
#include "crypto/secret.h"

namespace shinar::trust {

// An X.509 certificate for an Ed25519 key. It does not expire: a router may not know the date.
class Certificate {
 public:
  // Takes over one reference. Throws if it is null.
  explicit Certificate(X509* certificate);
  static Certificate from_pem(ByteView text);
  static Certificate for_authority(const Ed25519& key);
  // This is the authority's, and `signer` its key.
  Certificate issue(const Ed25519& signer, const RouterId& router, const Ed25519& key,
                    const std::optional<std::string>& name = std::nullopt) const;

  Bytes pem() const;
  Ed25519 key() const;
  // Its subject's common name.
  std::optional<RouterId> router() const;
  // Its first DNS name (RFC 5280 4.2.1.6), if that is one that a router may have.
  std::optional<std::string> name() const;
  bool issued_by(const Certificate& authority) const;
  // By this machine's clock. Routers do not ask, and those that we issue always are.
  bool valid_today() const;
  X509* native() const { return certificate_.get(); }
  bool operator==(const Certificate& other) const;

 private:
  std::shared_ptr<X509> certificate_;
};

SecretBytes private_key_to_pem(const Ed25519& key);
Ed25519 private_key_from_pem(ByteView text);

}  // namespace shinar::trust

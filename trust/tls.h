#pragma once

#include "trust/identity.h"

// TLS 1.3 between two routers of a domain, with certificates both ways.
namespace shinar::trust {

// The TLS 1.3 settings for one identity. Both ends must show a certificate from the domain's
// authority; its dates are not checked, and no session is resumed.
class TlsContext {
 public:
  explicit TlsContext(const Identity& identity);
  SSL_CTX* native() const { return context_.get(); }

 private:
  std::shared_ptr<SSL_CTX> context_;
};

// One connection on a non-blocking socket, which stays its owner's.
class TlsStream {
 public:
  enum class Side : uint8_t { client, server };

  // Nothing is sent or received unless the certificate is `peer`'s.
  TlsStream(const TlsContext& context, int socket, Side side, const RouterId& peer);

  // Each does what it can without waiting. The last two return the number of bytes.
  bool shake_hands();
  size_t read(std::span<uint8_t> into);
  size_t write(ByteView bytes);

  // What the last call that fell short is waiting for, if not input.
  bool wants_output() const { return wants_output_; }
  // Empty while the connection is alive.
  const std::string& failure() const { return failure_; }
  // After the handshake.
  const Certificate& peer_certificate() const { return *certificate_; }

 private:
  bool succeeded(int result);

  std::unique_ptr<SSL, void (*)(SSL*)> connection_;
  RouterId peer_;
  std::optional<Certificate> certificate_;
  bool wants_output_ = false;
  std::string failure_;
};

}  // namespace shinar::trust

#include "trust/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "base/error.h"
#include "trust/limits.h"

namespace shinar::trust {
namespace {

std::string explain(const SSL* connection, int kind, int error) {
  if (const long verdict = SSL_get_verify_result(connection); verdict != X509_V_OK) {
    return fmt::format("its certificate is not of this domain ({})",
                       X509_verify_cert_error_string(verdict));
  }
  if (kind == SSL_ERROR_SYSCALL && error != 0) {
    return error_text(error);
  }
  const int reason = ERR_GET_REASON(ERR_peek_last_error());
  if (reason == SSL_R_TLSV1_ALERT_UNKNOWN_CA) {
    return "it does not know our authority";
  }
  return kind != SSL_ERROR_SSL || reason == SSL_R_UNEXPECTED_EOF_WHILE_READING
             ? "it closed the connection"
             : fmt::format("TLS fails with OpenSSL's reason {}", reason);
}

}  // namespace

TlsContext::TlsContext(const Identity& identity)
    : context_(SSL_CTX_new(TLS_method()), SSL_CTX_free) {
  SSL_CTX* context = native();
  if (context == nullptr || SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) != 1 ||
      SSL_CTX_set1_sigalgs_list(context, "ed25519") != 1 ||
      SSL_CTX_set1_groups_list(context, "X25519") != 1 ||
      SSL_CTX_use_certificate(context, identity.certificate.native()) != 1 ||
      SSL_CTX_use_PrivateKey(context, identity.key.native()) != 1 ||
      X509_STORE_add_cert(SSL_CTX_get_cert_store(context), identity.authority.native()) != 1) {
    throw Error("OpenSSL cannot set up TLS 1.3 with Ed25519");
  }
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  SSL_CTX_set_verify_depth(context, 0);
  SSL_CTX_set_max_cert_list(context, kMaxCertificateChainSize);
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_NO_CHECK_TIME);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_CLEANSE_PLAINTEXT);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                SSL_MODE_NO_AUTO_CHAIN);
}

TlsStream::TlsStream(const TlsContext& context, int socket, Side side, const RouterId& peer)
    : connection_(SSL_new(context.native()), SSL_free), peer_(peer) {
  if (!connection_ || SSL_set_fd(connection_.get(), socket) != 1) {
    failure_ = "OpenSSL cannot set up a connection";
  } else if (side == Side::client) {
    SSL_set_connect_state(connection_.get());
  } else {
    SSL_set_accept_state(connection_.get());
  }
}

bool TlsStream::succeeded(int result) {
  const int error = errno;
  const int kind = SSL_get_error(connection_.get(), result);
  wants_output_ = kind == SSL_ERROR_WANT_WRITE;
  if (kind != SSL_ERROR_NONE && kind != SSL_ERROR_WANT_READ && !wants_output_) {
    failure_ = explain(connection_.get(), kind, error);
  }
  return kind == SSL_ERROR_NONE;
}

bool TlsStream::shake_hands() {
  ERR_clear_error();
  errno = 0;
  if (failure_.empty() && !certificate_ && succeeded(SSL_do_handshake(connection_.get()))) {
    certificate_.emplace(SSL_get1_peer_certificate(connection_.get()));
    if (certificate_->router() != peer_) {
      failure_ = "its certificate is for another router-id";
    }
  }
  return certificate_ && failure_.empty();
}

size_t TlsStream::read(std::span<uint8_t> into) {
  size_t count = 0;
  return shake_hands() &&
                 succeeded(SSL_read_ex(connection_.get(), into.data(), into.size(), &count))
             ? count
             : 0;
}

size_t TlsStream::write(ByteView bytes) {
  size_t count = 0;
  return shake_hands() &&
                 succeeded(SSL_write_ex(connection_.get(), bytes.data(), bytes.size(), &count))
             ? count
             : 0;
}

}  // namespace shinar::trust

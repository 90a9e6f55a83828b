#include "trust/request.h"

#include <openssl/pem.h>

#include "base/router_names.h"
#include "base/text.h"
#include "trust/files.h"
#include "trust/x509_text.h"

namespace shinar::trust {
namespace {

constexpr std::string_view kRequestFormat = "shinar-request 1";

using X509Request = std::unique_ptr<X509_REQ, void (*)(X509_REQ*)>;

Request parse_request(ByteView text) {
  const X509Request request(PEM_read_bio_X509_REQ(reading(text).get(), nullptr, nullptr, nullptr),
                            X509_REQ_free);
  if (!request) {
    throw Error("expected a certificate request");
  }
  const Ed25519 key(X509_REQ_get_pubkey(request.get()));
  if (X509_REQ_verify(request.get(), key.native()) != 1) {
    throw Error("its signature is wrong");
  }
  const X509_NAME* subject = X509_REQ_get_subject_name(request.get());
  const std::string name = name_entry(subject, NID_commonName).value_or("");
  const auto id = name_entry(subject, NID_serialNumber);
  const auto router = RouterId::parse(id.value_or(""));
  if (!is_router_name(name) || (id && !(router && router->valid()))) {
    throw Error("expected {}, and perhaps a router-id", kRouterNameRule);
  }
  return {name, router, key};
}

}  // namespace

Request Request::load(const std::string& path) {
  return parse_file(path, kRequestFormat, parse_request);
}

void Request::save(const std::string& path) const {
  const X509Request request(X509_REQ_new(), X509_REQ_free);
  const X509Name subject(X509_NAME_new(), X509_NAME_free);
  if (!request || !subject || !add_name_entry(subject.get(), NID_commonName, name) ||
      (router && !add_name_entry(subject.get(), NID_serialNumber, router->text())) ||
      X509_REQ_set_subject_name(request.get(), subject.get()) != 1 ||
      X509_REQ_set_pubkey(request.get(), key.native()) != 1 ||
      X509_REQ_sign(request.get(), key.native(), nullptr) == 0) {
    throw Error("{}: OpenSSL cannot make a certificate request", path);
  }
  const auto write = [&](BIO* stream) { return PEM_write_bio_X509_REQ(stream, request.get()); };
  create_file(path, kRequestFormat, written<Bytes>(write), kPublicMode);
}

std::string Request::fingerprint() const {
  constexpr size_t kGroups = 6;
  const Ed25519::PublicBytes bytes = key.public_bytes();
  std::string text;
  for (size_t group = 0; group < kGroups; ++group) {
    text += (group == 0 ? "" : "-") + hex(std::span(bytes).subspan(2 * group, 2));
  }
  return text;
}

}  // namespace shinar::trust

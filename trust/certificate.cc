#include "trust/certificate.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "base/error.h"
#include "base/router_names.h"
#include "crypto/random.h"
#include "trust/x509_text.h"

namespace shinar::trust {
namespace {

using Extensions = std::vector<std::pair<int, std::string>>;

// With no `issuer` it is self-signed.
Certificate make(const std::string& name, const Ed25519& key, X509* issuer, const Ed25519& signer,
                 const Extensions& extensions) {
  Certificate result(X509_new());
  X509* made = result.native();
  issuer = issuer != nullptr ? issuer : made;
  const X509Name subject(X509_NAME_new(), X509_NAME_free);
  // RFC 5280 4.1.2.5: this notAfter means "no expiry".
  bool ok = subject && X509_set_version(made, X509_VERSION_3) == 1 &&
            ASN1_INTEGER_set_uint64(X509_get_serialNumber(made), system_random_number() | 1) == 1 &&
            ASN1_TIME_set_string_X509(X509_getm_notBefore(made), "19700101000000Z") == 1 &&
            ASN1_TIME_set_string_X509(X509_getm_notAfter(made), "99991231235959Z") == 1 &&
            add_name_entry(subject.get(), NID_commonName, name) &&
            X509_set_subject_name(made, subject.get()) == 1 &&
            X509_set_issuer_name(made, X509_get_subject_name(issuer)) == 1 &&
            X509_set_pubkey(made, key.native()) == 1;
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, made, nullptr, nullptr, 0);
  for (const auto& [kind, value] : extensions) {
    X509_EXTENSION* extension = X509V3_EXT_conf_nid(nullptr, &context, kind, value.c_str());
    ok = ok && extension != nullptr && X509_add_ext(made, extension, -1) == 1;
    X509_EXTENSION_free(extension);
  }
  if (!ok || X509_sign(made, signer.native(), nullptr) == 0) {
    throw Error("OpenSSL cannot make a certificate");
  }
  return result;
}

}  // namespace

Certificate::Certificate(X509* certificate) : certificate_(certificate, X509_free) {
  if (certificate == nullptr) {
    throw Error("expected an X.509 certificate");
  }
}

Certificate Certificate::from_pem(ByteView text) {
  return Certificate(PEM_read_bio_X509(reading(text).get(), nullptr, nullptr, nullptr));
}

Certificate Certificate::for_authority(const Ed25519& key) {
  return make(fmt::format("Shinar domain {:016x}", Reader(key.public_bytes()).u64()), key, nullptr,
              key,
              {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
               {NID_key_usage, "critical,keyCertSign,digitalSignature"},
               {NID_subject_key_identifier, "hash"}});
}

Certificate Certificate::issue(const Ed25519& signer, const RouterId& router, const Ed25519& key,
                               const std::optional<std::string>& name) const {
  Extensions extensions{{NID_basic_constraints, "critical,CA:FALSE"},
                        {NID_key_usage, "critical,digitalSignature"},
                        {NID_ext_key_usage, "serverAuth,clientAuth"},
                        {NID_authority_key_identifier, "keyid"}};
  if (name) {
    extensions.emplace_back(NID_subject_alt_name, "DNS:" + *name);
  }
  return make(router.text(), key, native(), signer, extensions);
}

Bytes Certificate::pem() const {
  return written<Bytes>([&](BIO* stream) { return PEM_write_bio_X509(stream, native()); });
}

Ed25519 Certificate::key() const {
  return Ed25519(X509_get_pubkey(native()));
}

std::optional<RouterId> Certificate::router() const {
  return RouterId::parse(name_entry(X509_get_subject_name(native()), NID_commonName).value_or(""));
}

std::optional<std::string> Certificate::name() const {
  const std::unique_ptr<GENERAL_NAMES, void (*)(GENERAL_NAMES*)> names(
      static_cast<GENERAL_NAMES*>(
          X509_get_ext_d2i(native(), NID_subject_alt_name, nullptr, nullptr)),
      GENERAL_NAMES_free);
  for (int index = 0; names && index < sk_GENERAL_NAME_num(names.get()); ++index) {
    int type = 0;
    const void* value = GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names.get(), index), &type);
    if (type == GEN_DNS) {
      const std::string text = string_of(static_cast<const ASN1_STRING*>(value));
      return is_router_name(text) ? std::optional(text) : std::nullopt;
    }
  }
  return std::nullopt;
}

bool Certificate::issued_by(const Certificate& authority) const {
  return X509_verify(native(), authority.key().native()) == 1;
}

bool Certificate::valid_today() const {
  // Each gives -2 for a time that does not parse.
  const time_t now = time(nullptr);
  const int start = ASN1_TIME_cmp_time_t(X509_get0_notBefore(native()), now);
  return (start == -1 || start == 0) &&
         ASN1_TIME_cmp_time_t(X509_get0_notAfter(native()), now) >= 0;
}

bool Certificate::operator==(const Certificate& other) const {
  return X509_cmp(native(), other.native()) == 0;
}

SecretBytes private_key_to_pem(const Ed25519& key) {
  return written<SecretBytes>([&](BIO* stream) {
    return PEM_write_bio_PrivateKey(stream, key.native(), nullptr, nullptr, 0, nullptr, nullptr);
  });
}

Ed25519 private_key_from_pem(ByteView text) {
  // OpenSSL would ask the terminal for the password of an encrypted key.
  const auto no_password = [](char*, int, int, void*) { return -1; };
  return Ed25519(PEM_read_bio_PrivateKey(reading(text).get(), nullptr, no_password, nullptr));
}

}  // namespace shinar::trust

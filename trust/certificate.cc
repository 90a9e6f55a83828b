#include "trust/certificate.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "base/error.h"
#include "crypto/random.h"

namespace shinar::trust {
namespace {

using Stream = std::unique_ptr<BIO, int (*)(BIO*)>;
using Extensions = std::initializer_list<std::pair<int, const char*>>;

Stream reading(ByteView text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free};
}

template <class Buffer, class Write>
Buffer written(Write write) {
  const Stream stream(BIO_new(BIO_s_secmem()), BIO_free);
  if (!stream || write(stream.get()) != 1) {
    throw Error("OpenSSL cannot write PEM");
  }
  char* text = nullptr;
  const long size = BIO_get_mem_data(stream.get(), &text);
  return Buffer(text, text + size);
}

// With no `issuer` it is self-signed.
Certificate make(const std::string& name, const Ed25519& key, X509* issuer, const Ed25519& signer,
                 Extensions extensions) {
  Certificate result(X509_new());
  X509* made = result.native();
  issuer = issuer != nullptr ? issuer : made;
  const std::unique_ptr<X509_NAME, void (*)(X509_NAME*)> subject(X509_NAME_new(), X509_NAME_free);
  // RFC 5280 4.1.2.5: this notAfter means "no expiry".
  bool ok = subject && X509_set_version(made, X509_VERSION_3) == 1 &&
            ASN1_INTEGER_set_uint64(X509_get_serialNumber(made), system_random_number() | 1) == 1 &&
            ASN1_TIME_set_string_X509(X509_getm_notBefore(made), "19700101000000Z") == 1 &&
            ASN1_TIME_set_string_X509(X509_getm_notAfter(made), "99991231235959Z") == 1 &&
            X509_NAME_add_entry_by_NID(subject.get(), NID_commonName, MBSTRING_UTF8,
                                       bytes_of(name).data(), static_cast<int>(name.size()), -1,
                                       0) == 1 &&
            X509_set_subject_name(made, subject.get()) == 1 &&
            X509_set_issuer_name(made, X509_get_subject_name(issuer)) == 1 &&
            X509_set_pubkey(made, key.native()) == 1;
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, made, nullptr, nullptr, 0);
  for (const auto& [kind, value] : extensions) {
    X509_EXTENSION* extension = X509V3_EXT_conf_nid(nullptr, &context, kind, value);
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

Certificate Certificate::issue(const Ed25519& signer, const RouterId& router,
                               const Ed25519& key) const {
  return make(router.text(), key, native(), signer,
              {{NID_basic_constraints, "critical,CA:FALSE"},
               {NID_key_usage, "critical,digitalSignature"},
               {NID_ext_key_usage, "serverAuth,clientAuth"},
               {NID_authority_key_identifier, "keyid"}});
}

Bytes Certificate::pem() const {
  return written<Bytes>([&](BIO* stream) { return PEM_write_bio_X509(stream, native()); });
}

Ed25519 Certificate::key() const {
  return Ed25519(X509_get_pubkey(native()));
}

std::optional<RouterId> Certificate::router() const {
  const X509_NAME* subject = X509_get_subject_name(native());
  const int index = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
  if (index < 0) {
    return std::nullopt;
  }
  const ASN1_STRING* name = X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index));
  return RouterId::parse({reinterpret_cast<const char*>(ASN1_STRING_get0_data(name)),
                          static_cast<size_t>(ASN1_STRING_length(name))});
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

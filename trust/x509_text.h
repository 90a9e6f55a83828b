#pragma once

#include <openssl/x509.h>

#include <memory>
#include <optional>
#include <string>

#include "base/bytes.h"
#include "base/error.h"

// Text into and out of OpenSSL's streams and X.509 names.
namespace shinar::trust {

using Stream = std::unique_ptr<BIO, int (*)(BIO*)>;
using X509Name = std::unique_ptr<X509_NAME, void (*)(X509_NAME*)>;

inline Stream reading(ByteView text) {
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

inline std::string string_of(const ASN1_STRING* value) {
  return {reinterpret_cast<const char*>(ASN1_STRING_get0_data(value)),
          static_cast<size_t>(ASN1_STRING_length(value))};
}

inline std::optional<std::string> name_entry(const X509_NAME* name, int kind) {
  const int index = X509_NAME_get_index_by_NID(name, kind, -1);
  if (index < 0) {
    return std::nullopt;
  }
  return string_of(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(name, index)));
}

inline bool add_name_entry(X509_NAME* name, int kind, std::string_view text) {
  return X509_NAME_add_entry_by_NID(name, kind, MBSTRING_UTF8, bytes_of(text).data(),
                                    static_cast<int>(text.size()), -1, 0) == 1;
}

}  // namespace shinar::trust

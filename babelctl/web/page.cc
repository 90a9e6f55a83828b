#include "babelctl/web/page.h"

#include <fmt/format.h>
#include <openssl/evp.h>

#include <array>

#include "base/bytes.h"
#include "crypto/hash.h"

namespace shinar::ctl::web {
namespace {

std::string hash_source(std::string_view text) {
  const auto digest = Sha256().of({bytes_of(text)});
  std::array<uint8_t, 64> base64{};
  const int size = EVP_EncodeBlock(base64.data(), digest.data(), static_cast<int>(digest.size()));
  return fmt::format("'sha256-{}'", std::string(base64.begin(), base64.begin() + size));
}

}  // namespace

std::string page_document() {
  std::string document(kPageSources.html);
  document.insert(document.find("</script>"), kPageSources.script);
  document.insert(document.find("</style>"), kPageSources.style);
  return document;
}

// With Trusted Types required and none allowed, the browser lets no string become markup.
std::string page_security_policy() {
  return fmt::format(
      "default-src 'none'; script-src {}; style-src {}; connect-src 'self'; img-src data:; "
      "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
      "require-trusted-types-for 'script'; trusted-types 'none'",
      hash_source(kPageSources.script), hash_source(kPageSources.style));
}

}  // namespace shinar::ctl::web

#include "babeld/keys/attestation_status.h"

namespace shinar {

JsonObject AttestationStatus::json(const RouterNames& names, const Moment& now) const {
  const auto if_any = [&](const std::string& text) {
    return text.empty() ? std::nullopt : std::optional(names.in_text(text));
  };
  const Duration left = endorsement ? endorsement->validity.until - now.since_1970 : 0s;
  const bool expired = finding == policy::Finding::endorsed && left <= 0s;
  return JsonObject()
      .add("router_id", router.text())
      .add("router_name", names.name_of(router))
      .add("verifier", verifier.text())
      .add("verifier_name", names.name_of(verifier))
      .add("state", expired ? "expired" : name(finding))
      .add("reason", if_any(reason))
      .add("error", if_any(error))
      .add("reference", if_any(reference))
      .add("checked_ago", checked ? std::optional((now.steady - *checked) / 1s) : std::nullopt)
      .add("good_for", left > 0s ? std::optional(left / 1s) : std::nullopt);
}

}  // namespace shinar

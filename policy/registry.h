#pragma once

#include <map>

#include "policy/signed.h"

namespace shinar::policy {

// The policies that a whole domain knows by number, signed by its authority (FABRID 4.3). Calls
// throw an Error that says what is wrong.
struct Registry {
  static constexpr std::string_view kFileFormat = "shinar-registry 1";

  std::map<uint32_t, std::string> policies;

  static Registry open(std::string_view text, const Ed25519& authority);
  std::string sign(const Ed25519& authority) const;
  void add(uint32_t id, const std::string& policy);
  // It is append-only.
  void require_all_of(const Registry& earlier) const;
};

}  // namespace shinar::policy

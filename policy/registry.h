#pragma once

#include <map>

#include "policy/language/attribute.h"
#include "policy/signed.h"

namespace shinar::policy {

// The policies that a whole domain knows by number and the attributes that it has defined, signed
// by its authority (FABRID 4.3). Calls throw an Error that says what is wrong.
struct Registry {
  static constexpr std::string_view kFileFormat = "shinar-registry 1";
  static constexpr std::string_view kFileFormatWithAttributes = "shinar-registry 2";
  static constexpr std::array kFileFormats{kFileFormatWithAttributes, kFileFormat};

  std::map<uint32_t, std::string> policies;
  AttributeDefinitions attributes;

  static Registry open(std::string_view text, const Ed25519& authority);
  // Without looking at the signature, for whoever lacks the authority's key or has yet to load it.
  static AttributeDefinitions unverified_attributes(std::string_view text);
  // Version 1 for as long as that will do, since released routers read no other.
  std::string_view file_format() const {
    return attributes.empty() ? kFileFormat : kFileFormatWithAttributes;
  }
  std::string sign(const Ed25519& authority) const;
  void add(uint32_t id, const std::string& policy);
  // It is append-only.
  void require_all_of(const Registry& earlier) const;
};

}  // namespace shinar::policy

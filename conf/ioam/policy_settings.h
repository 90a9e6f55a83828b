#pragma once

#include <memory>
#include <set>

#include "conf/ioam/attestation_settings.h"
#include "conf/ioam/steer_rule.h"
#include "policy/attestation/relying_party.h"
#include "policy/language/formula.h"
#include "policy/registry.h"
#include "policy/statement.h"

namespace shinar::conf {

// A policy that this router announces for traffic between two of its interfaces.
struct OfferRule {
  uint16_t index = 0;
  policy::PolicyId id;
  std::string policy;  // its name, unless it is registered
  std::string from;    // empty for any interface
  std::string to;
  std::string where;
};

// A statement that may name an attribute which a later `policy-registry` defines.
struct DeferredStatement {
  std::vector<std::string> words;  // those after the name
  std::string where;
};

struct PolicySettings {
  std::string where;  // of the first statement; with none, the router takes no part

  policy::Setup setup;
  bool private_attributes = false;
  Duration lifetime = 1h;
  std::string endorsement_file;
  std::vector<OfferRule> offers;

  std::map<std::string, std::shared_ptr<const policy::Policy>> policies;
  std::vector<SteerRule> steer;
  policy::Verifiers verifiers;
  AttestationSettings attestation;

  std::string registry_file;
  std::string registry_where;
  std::string registry_text;
  policy::Registry registry;                // once its signature has been checked
  policy::AttributeDefinitions attributes;  // the registry's, from when its file is read
  // By name. Settling moves them to `setup` and `policies`.
  std::map<std::string, DeferredStatement> deferred_attributes;
  std::map<std::string, DeferredStatement> deferred_policies;

  bool in_use() const { return !where.empty(); }
  const std::string& text_of(const OfferRule& offer) const {
    return offer.id.registered ? registry.policies.at(offer.id.number)
                               : policies.at(offer.policy)->text;
  }
};

}  // namespace shinar::conf

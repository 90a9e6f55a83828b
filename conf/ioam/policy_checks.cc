// What the policy statements must agree on, among themselves and with the running ones.
#include "base/text.h"
#include "conf/ioam/attestation_statements.h"
#include "conf/ioam/open_attributes.h"
#include "conf/ioam/policy_statements.h"
#include "policy/endorsement.h"
#include "policy/open_attributes.h"

namespace shinar::conf {
namespace {

void open_registry(PolicySettings& settings, const trust::Identity& identity,
                   const PolicySettings& running) {
  try {
    settings.registry = policy::Registry::open(settings.registry_text, identity.authority.key());
    settings.registry.require_all_of(running.registry);
  } catch (const Error& error) {
    throw Error("{}: {}: {}", settings.registry_where, settings.registry_file, error.what());
  }
}

void require_policy(const PolicySettings& settings, const std::string& name,
                    const std::string& where) {
  if (!settings.policies.contains(name)) {
    throw Error("{}: expected a name that a 'policy' statement defines, found '{}'", where,
                printable(name));
  }
}

// FABRID 4.3: others have cached what an index and an id stand for.
void refuse_redefinitions(const PolicySettings& running, const PolicySettings& wanted) {
  std::map<uint16_t, policy::PolicyId> meanings;
  std::map<policy::PolicyId, std::string> texts;
  for (const PolicySettings* settings : {&running, &wanted}) {
    for (const OfferRule& offer : settings->offers) {
      const std::string& text = settings->text_of(offer);
      if (meanings.try_emplace(offer.index, offer.id).first->second != offer.id) {
        throw Error("{}: index {} already stands for another policy; take a new one", offer.where,
                    offer.index);
      }
      if (texts.try_emplace(offer.id, text).first->second != text) {
        throw Error("{}: policy id {} is already defined otherwise; take a new index and id",
                    offer.where, offer.id.number);
      }
    }
  }
}

void require_room(const PolicySettings& settings, const trust::Identity& identity) {
  policy::Statement largest{.links = std::vector<policy::Link>(policy::kMaxLinks),
                            .setup = settings.setup,
                            .offers = std::vector<policy::Offer>(settings.offers.size()),
                            .endorsement = std::string(policy::kMaxEndorsementSize, ' ')};
  for (const OfferRule& offer : settings.offers) {
    largest.meanings[offer.index] = offer.id;
    if (!offer.id.registered) {
      largest.definitions[offer.id.number] = settings.text_of(offer);
    }
  }
  largest.attribute_definitions = offered_attributes(settings);
  policy::write_open_attributes(largest);
  reserve_room_for_attestation(settings, largest);
  if (largest.sign(identity.key).size() > policy::kMaxStatementSize) {
    throw Error("{}: the attributes and offers do not fit a statement of {} KiB", settings.where,
                policy::kMaxStatementSize >> 10);
  }
}

}  // namespace

void settle_policy(IoamSettings& ioam, const PolicySettings& running) {
  PolicySettings& settings = ioam.policy;
  // Ingresses keep a verifier's standings until they have fetched others. So one that loses all its
  // routers must still announce a statement, to say that it vouches for nobody.
  if (!settings.in_use() && ioam.identity && !running.attestation.routers.empty()) {
    settings.where = running.where;
  }
  if (!settings.in_use()) {
    return;
  }
  settle_attributes(settings);
  settle_attestation(settings);
  if (!ioam.identity) {
    throw Error("{}: expected an identity statement as well", settings.where);
  }
  for (const SteerRule& rule : settings.steer) {
    require_policy(settings, rule.policy, rule.selector.provenance.text);
  }
  for (const OfferRule& offer : settings.offers) {
    if (!offer.id.registered) {
      require_policy(settings, offer.policy, offer.where);
    }
  }
  if (!ioam.identity->identity) {
    return;  // --check by a user who may not read it
  }
  if (!settings.registry_file.empty()) {
    open_registry(settings, *ioam.identity->identity, running);
  }
  for (const OfferRule& offer : settings.offers) {
    if (offer.id.registered && !settings.registry.policies.contains(offer.id.number)) {
      throw Error("{}: no policy-registry has policy {}", offer.where, offer.id.number);
    }
  }
  refuse_redefinitions(running, settings);
  refuse_attesting_oneself(settings, ioam.identity->identity->router);
  require_room(settings, *ioam.identity->identity);
}

}  // namespace shinar::conf

#include "babeld/datapath/name_binding.h"

namespace shinar {

NameBinding NameBinding::apply(conf::IoamSettings& settings, const RouterNames& names) {
  NameBinding binding;
  if (settings.aliases.empty()) {
    return binding;
  }
  const auto all = [&](const RouterId& written) {
    const auto name = settings.aliases.name_of(written);
    return name ? binding.routers_[*name] = names.find_all(*name) : std::vector{written};
  };
  // The router-id of all zeros is nobody's (RFC 8966 4.1.3).
  const auto one = [&](const RouterId& written) {
    const std::vector<RouterId> routers = all(written);
    if (routers.empty()) {
      binding.needed_.insert(settings.aliases.name_of(written).value());
      return RouterId();
    }
    return routers.front();
  };
  const auto bind_selector = [&](conf::PacketSelector& selector) {
    if (selector.router_id) {
      selector.router_id = one(*selector.router_id);
    }
  };
  std::ranges::for_each(settings.rules, bind_selector, &conf::TraceRule::selector);
  std::ranges::for_each(settings.required, bind_selector);
  for (const RouterId& alias : settings.aliases.all()) {
    if (settings.revoked.erase(alias) > 0) {
      std::ranges::for_each(all(alias), [&](const RouterId& each) { settings.revoked.put(each); });
    }
  }
  for (const auto& [written, options] : std::exchange(settings.policy.verifiers, {})) {
    if (const RouterId verifier = one(written); verifier.valid()) {
      settings.policy.verifiers[verifier].require_bound |= options.require_bound;
    }
  }
  for (const RouterId& written : std::exchange(settings.policy.attestation.attested_by, {})) {
    if (const RouterId verifier = one(written); verifier.valid()) {
      settings.policy.attestation.attested_by.insert(verifier);
    }
  }
  for (const auto& [written, where] : std::exchange(settings.key_shares, {})) {
    const protect::KeyShare share{
        one(written.holder), written.egress ? std::optional(one(*written.egress)) : std::nullopt};
    if (share.holder.valid() && (!share.egress || share.egress->valid())) {
      settings.key_shares.emplace(share, where);
    }
  }
  return binding;
}

bool NameBinding::outdated(const RouterNames& names) const {
  return std::ranges::any_of(
      routers_, [&](const auto& entry) { return entry.second != names.find_all(entry.first); });
}

std::vector<std::string> NameBinding::unknown() const {
  std::vector<std::string> names;
  for (const auto& [name, routers] : routers_) {
    if (routers.empty()) {
      names.push_back(name);
    }
  }
  return names;
}

}  // namespace shinar

#include "babeld/datapath/plans.h"

#include "conf/ioam/protection_statements.h"
#include "conf/ioam/steer_statement.h"
#include "dataplane/sampler.h"
#include "kernel/offload/tunnelling.h"

namespace shinar {
namespace {

template <class Settings, class Visitor>
void for_each_interface_name(Settings& settings, Visitor visit) {
  const auto visit_selector = [&](auto& selector) {
    if (selector.interface) {
      visit(*selector.interface);
    }
  };
  const auto visit_rule = [&](auto& rule) { visit_selector(rule.selector); };
  std::ranges::for_each(settings.rules, visit_rule);
  std::ranges::for_each(settings.protect, visit_rule);
  std::ranges::for_each(settings.policy.steer, visit_rule);
  std::ranges::for_each(settings.required, visit_selector);
  for (auto& offer : settings.policy.offers) {
    visit(offer.from);
    visit(offer.to);
  }
}

net::Selector selector_for(const conf::PacketSelector& rule) {
  return {.family = rule.family,
          .destination = rule.destination.within,
          .source = rule.source.within,
          .protocol = rule.protocol > 0 ? std::optional<uint8_t>(rule.protocol) : std::nullopt,
          .interface = rule.interface,
          .local_only = rule.local,
          .application = rule.application};
}

// For packets that leave. Only our own have an owner.
net::Selector outgoing_selector_for(const conf::PacketSelector& rule) {
  net::Selector selector = selector_for(rule);
  selector.local_only = selector.local_only || rule.application.uid;
  return selector;
}

kernel::Picks picks_for(uint32_t one_in) {
  kernel::Picks picks{dataplane::Sampler::kRuns * one_in};
  for (uint32_t run = 0; run < dataplane::Sampler::kRuns; ++run) {
    picks.places.push_back(static_cast<uint32_t>(dataplane::Sampler::place(run, one_in)));
  }
  return picks;
}

}  // namespace

conf::IoamSettings with_kernel_names(conf::IoamSettings settings, const DatapathHost& host) {
  for_each_interface_name(settings, [&](std::string& name) { name = host.kernel_name(name); });
  return settings;
}

std::map<std::string, std::string> altnames_in(const DatapathHost& host) {
  std::map<std::string, std::string> found;
  const auto look_up = [&](const std::string& name) {
    if (const std::string own = host.kernel_name(name); own != name) {
      found[name] = own;
    }
  };
  for_each_interface_name(host.configuration.ioam, look_up);
  for (const conf::InterfaceEntry& entry : host.configuration.interfaces) {
    look_up(entry.name);
  }
  return found;
}

bool selects_by_uid(const conf::IoamSettings& settings) {
  const auto has_uid = [](const conf::PacketSelector& selector) {
    return selector.application.uid.has_value();
  };
  return std::ranges::any_of(settings.rules, has_uid, &conf::TraceRule::selector) ||
         std::ranges::any_of(settings.protect, has_uid, &conf::ProtectRule::selector) ||
         std::ranges::any_of(settings.policy.steer, has_uid, &conf::SteerRule::selector) ||
         std::ranges::any_of(settings.required, has_uid);
}

dataplane::Settings data_plane_settings(const conf::IoamSettings& settings) {
  dataplane::Settings result{.node = settings.node,
                             .spao_window = settings.spao_window,
                             .first_queue = settings.queue,
                             .threads = settings.threads,
                             .node_ids = settings.node_ids,
                             .fixed_keys = settings.keys.entries(),
                             .pair_keys = settings.pair_keys.entries(),
                             .revoked = settings.revoked};
  for (const auto& [filter, sample, plan] : settings.rules) {
    result.trace.push_back({outgoing_selector_for(filter),
                            !filter.action.allows(),
                            sample,
                            plan,
                            {{filter.destination.shortest, filter.destination.longest},
                             {filter.source.shortest, filter.source.longest},
                             filter.router_id,
                             filter.neighbour}});
  }
  for (const conf::ProtectRule& rule : settings.protect) {
    const dataplane::TracePlan plan{.method = trust::Method::none,
                                    .options = rule.options,
                                    .auth = rule.auth,
                                    .algorithm = rule.algorithm};
    result.protect.push_back({outgoing_selector_for(rule.selector),
                              plan,
                              rule.sample,
                              rule.key,
                              rule.transit,
                              {conf::print_protect_rule(rule), rule.selector.provenance.text}});
  }
  const conf::PolicySettings& policy = settings.policy;
  for (const conf::SteerRule& rule : policy.steer) {
    result.steer.push_back({outgoing_selector_for(rule.selector),
                            rule.policy,
                            policy.policies.at(rule.policy),
                            rule.best_effort,
                            rule.options,
                            {conf::print_steer_rule(rule), rule.selector.provenance.text}});
  }
  for (const conf::PacketSelector& rule : settings.required) {
    result.required.push_back({selector_for(rule), rule.router_id, rule.interface});
    result.required.back().selector.interface.reset();
  }
  result.selects_by_uid = selects_by_uid(settings);
  for (const auto& [share, where] : settings.key_shares) {
    result.key_shares.insert(share);
  }
  if (settings.exports) {
    result.exports_per_second = settings.exports->rate;
    result.export_port = settings.exports->port;
  }
  if (policy.in_use()) {
    result.policy = {policy.registry, policy.verifiers, settings.revoked};
  }
  return result;
}

std::vector<kernel::Sampler> samplers_for(const conf::IoamSettings& settings) {
  std::vector<kernel::Sampler> samplers;
  samplers.reserve(settings.rules.size());
  for (const conf::TraceRule& rule : settings.rules) {
    samplers.push_back({outgoing_selector_for(rule.selector), !rule.selector.action.allows(),
                        picks_for(rule.sample),
                        picks_for(dataplane::Sampler::bulk_one_in(rule.sample))});
  }
  return samplers;
}

kernel::EnforcementPlan enforcement_plan_for(
    const conf::Configuration& configuration,
    const std::function<std::string(const std::string&)>& kernel_name) {
  const conf::IoamSettings& settings = configuration.ioam;
  if (settings.protect.empty() && settings.required.empty() && settings.policy.steer.empty()) {
    return {};
  }
  const auto resolved = [&](net::Selector selector) {
    if (selector.interface) {
      selector.interface = kernel_name(*selector.interface);
    }
    return selector;
  };
  kernel::EnforcementPlan plan{.domain = settings.domain->prefix,
                               .first_queue = settings.queue,
                               .mesh = {kernel::kTunnelDevice}};
  for (const conf::SteerRule& rule : settings.policy.steer) {
    plan.outgoing.push_back(
        {.selector = resolved(outgoing_selector_for(rule.selector)),
         .steers = true,
         .best_effort = rule.best_effort,
         .passes_without_daemon = rule.best_effort && settings.protect.empty()});
  }
  for (const conf::ProtectRule& rule : settings.protect) {
    plan.outgoing.push_back(
        {resolved(outgoing_selector_for(rule.selector)), rule.auth == ioam::AuthProtocol::none});
  }
  for (const conf::PacketSelector& rule : settings.required) {
    plan.incoming.push_back(resolved(selector_for(rule)));
    // What the kernel decapsulates no longer tells where it came in.
    if (net::Selector decapsulated = plan.incoming.back(); decapsulated.interface) {
      decapsulated.interface = kernel::kTunnelDevice;
      plan.incoming.push_back(decapsulated);
    }
  }
  // By name, so that it holds for an interface that comes while there is no daemon.
  for (const conf::InterfaceEntry& entry : configuration.interfaces) {
    plan.mesh.push_back(entry.is_pattern() ? entry.name.substr(0, entry.name.find_first_of("*?[\\"))
                                           : kernel_name(entry.name) + '\0');
  }
  return plan;
}

}  // namespace shinar

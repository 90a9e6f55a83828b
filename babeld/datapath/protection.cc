// The keys and associations of protection, and its report.
#include "babeld/datapath/protection.h"

#include "base/time_slice.h"

namespace shinar {
namespace {

constexpr Duration kProtectionTending = 1s;
// With more egresses than this, an association waits for the first packet.
constexpr size_t kMaxPrepared = 32;

}  // namespace

Protection::Protection(const ProtectionParts& parts, Time now)
    : parts_(parts),
      locators_(parts.keyring.locators),
      kernel_(locators_, parts.kernel_state),
      observer_(std::bind_front(&KernelAh::follow, &kernel_)),
      outbound_(parts.keyring, parts.environment, observer_),
      inbound_(parts.keyring, parts.environment, observer_),
      protector_(parts.keyring, parts.ingress, outbound_),
      checker_(parts.keyring, inbound_, now) {}

void Protection::configure(Time now) {
  const conf::IoamSettings& settings = parts_.settings;
  kernel_.allow(settings.kernel_ah);
  checker_.set_window(settings.spao_window);
  protected_.resize(settings.protect.size());
  traceable_.resize(settings.rules.size());
  for (const ioam::AuthProtocol auth : {ioam::AuthProtocol::ah, ioam::AuthProtocol::spao}) {
    if (std::ranges::count(settings.protect, auth, &conf::ProtectRule::auth) == 0) {
      outbound_.drop(auth, now);
    }
  }
  inbound_.tidy(now);
  outbound_.review(std::nullopt, now);
  next_tending_ = now;
}

void Protection::keys_changed(const RouterId& router, Time now) {
  outbound_.review(router, now);
  next_tending_ = now;
}

bool Protection::take_control(const RouterId& from, const ioam::Control& control, Time now) {
  const auto message = protect::AssociationMessage::parse(control);
  if (control.type == ioam::ControlType::association_request) {
    if (!message || !inbound_.receive(from, *message, now)) {
      ++bad_requests_;
      parts_.log.write(Level::warning, "protection",
                       "router {} asks for an association with a key that we do not share",
                       from.text());
    }
  } else if (control.type == ioam::ControlType::association_answer && message) {
    outbound_.receive(from, *message, now);
  } else if (control.type == ioam::ControlType::unknown_association) {
    outbound_.review(from, now);
  } else {
    return false;
  }
  return true;
}

void Protection::prepare_keys(const Moment& now) {
  const auto& tunnels = parts_.ingress.tunnels();
  if (tunnels.size() > kMaxPrepared) {
    return;
  }
  for (const conf::ProtectRule& rule : parts_.settings.protect) {
    for (const auto& [egress, tunnel] : tunnels) {
      if (rule.auth != ioam::AuthProtocol::none && locators_.reachable(egress) &&
          parts_.keyring.may_protect(egress)) {
        protector_.ready(egress, rule.auth, rule.key, now);
      }
    }
  }
}

// Each takes a request to the kernel, so one call goes on where the last one ran out of time.
void Protection::end_lost_associations(Time now) {
  const TimeSlice slice;
  size_t position = 0;
  bool out_of_time = false;
  const auto end_if_lost = [&](protect::Association& each) {
    if (!each.in_kernel || out_of_time || position++ < associations_checked_) {
      return;
    }
    if (kernel_.lost(each)) {
      each.expires = {};
      outbound_.review(each.channel.to, now);
    }
    out_of_time = slice.spent();
  };
  inbound_.for_each(end_if_lost);
  outbound_.for_each(end_if_lost);
  associations_checked_ = out_of_time ? position : 0;
}

Time Protection::advance(const Moment& now) {
  if (next_tending_ <= now.steady) {
    next_tending_ = now.steady + kProtectionTending;
    end_lost_associations(now.steady);
    inbound_.tidy(now.steady);
    if (!parts_.settings.required.empty() ||
        std::ranges::count(parts_.settings.protect, ioam::AuthProtocol::ah,
                           &conf::ProtectRule::auth) > 0) {
      kernel_.usable();
    }
    prepare_keys(now);
  }
  inbound_.advance(now.steady);
  outbound_.advance(now.steady);
  return inbound_.tidying() ? now.steady : std::min(next_tending_, outbound_.deadline());
}

JsonListing Protection::report(Time now) {
  using protect::Refusal;
  const auto by_kernel = std::make_shared<kernel::Xfrm::Counts>(kernel_.past_counts());
  const auto describe = [this, by_kernel, now](const protect::Association& each) {
    if (each.channel.to == locators_.self) {
      *by_kernel += kernel_.counts(each);
    }
    return JsonObject()
        .add("from", each.channel.from.text())
        .add("to", each.channel.to.text())
        .add("method", name(each.channel.auth))
        .add("spi", each.spi)
        .add("by", each.in_kernel ? "kernel" : "daemon")
        .add("expires", (each.expires - now) / 1s);
  };
  auto refused = refused_;
  refused[static_cast<size_t>(Refusal::bare)] += parts_.guard.refused();
  const auto totals = [by_kernel, reported = reported_, refused, accepted = accepted_]() mutable {
    // An association that ends during the answer is missed, but counters must never go back.
    reported->packets = std::max(reported->packets, by_kernel->packets);
    reported->forged = std::max(reported->forged, by_kernel->forged);
    reported->replayed = std::max(reported->replayed, by_kernel->replayed);
    refused[static_cast<size_t>(Refusal::forged)] += reported->forged;
    refused[static_cast<size_t>(Refusal::replayed)] += reported->replayed;
    return JsonObject()
        .add("accepted", accepted + reported->packets)
        .add("refused", counts_by_name(protect::kRefusalNames, refused));
  };
  return {JsonObject()
              .add("ah", kernel_.in_use() ? "kernel" : "daemon")
              .add("sent", sent_)
              .add("unsent", counts_by_name(dataplane::kUnsentNames, unsent_))
              .add("undelivered", parts_.header_changes.undelivered())
              .add("bad_requests", bad_requests_),
          "associations", joined_rows(outbound_.rows(describe), inbound_.rows(describe)), totals};
}

}  // namespace shinar

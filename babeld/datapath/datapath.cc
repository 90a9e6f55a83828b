#include "babeld/datapath/datapath.h"

#include "babeld/datapath/plans.h"
#include "base/time_slice.h"
#include "conf/grammar.h"
#include "conf/ioam/trace_statements.h"
#include "conf/ioam_section.h"
#include "kernel/io/worker.h"

namespace shinar {
namespace {

void install_with_no_daemon(const kernel::EnforcementPlan& plan) {
  const DataPlaneLock lock;
  kernel::EnforcementRuleset rules;
  if (const int error = plan.empty() && !rules.exists() ? 0 : rules.install(plan)) {
    throw Error("cannot change the nftables rules for protection: {}", error_text(error));
  }
}

}  // namespace

Datapath::~Datapath() {
  member_.reset();
  if (enforcement_ && !enforcement_->plan().empty()) {
    KernelState::leave_a_journal(host_);
  }
  Worker::await_abandoned_jobs();
}

// No link need exist yet, so an altname is taken for a name.
bool Datapath::guard(const conf::Configuration& configuration) {
  const kernel::EnforcementPlan plan =
      enforcement_plan_for(configuration, [](const std::string& name) { return name; });
  if (!plan.empty()) {
    install_with_no_daemon(plan);
  }
  return !plan.empty();
}

void Datapath::unguard() {
  install_with_no_daemon({});
}

kernel::EnforcementPlan Datapath::plan_for(const conf::Configuration& configuration) const {
  return enforcement_plan_for(configuration, std::bind_front(&DatapathHost::kernel_name, &host_));
}

Enforcement& Datapath::take_enforcement() {
  if (!lock_) {
    lock_.emplace();
  }
  return enforcement_ ? *enforcement_ : enforcement_.emplace(host_.log);
}

void Datapath::open_files() {
  take_enforcement();
  if (!sockets_) {
    sockets_.emplace().why_no_program =
        "it takes a restart, with ebpf true, and with keys or an identity";
  }
  host_.open_journal();
}

// Only at the start: it takes the privilege, and longer than the loop may wait.
void Datapath::load_program() {
  const conf::IoamSettings& settings = host_.configuration.ioam;
  if (!settings.ebpf || (!settings.identity && settings.keys.empty())) {
    return;
  }
  try {
    sockets_->program = std::make_shared<kernel::TransitProgram>();
    sockets_->why_no_program.clear();
  } catch (const Error& error) {
    sockets_->why_no_program = error.what();
  }
}

// The rules that fail closed are looked for, since the journal may have been lost or never written.
void Datapath::clear_leftovers() {
  const bool journalled = !host_.read_journal().empty();
  try {
    if (journalled || Enforcement(host_.log).left_behind()) {
      take_enforcement().install({});
    }
  } catch (const Error&) {
    // With no journal, this is a kernel with no nftables, or the rules of a daemon that runs.
    if (journalled) {
      throw;
    }
  }
  if (journalled) {
    const KernelState leftovers(host_);
  }
}

void Datapath::acquire() {
  const kernel::EnforcementPlan plan = plan_for(host_.configuration);
  if (!plan.empty()) {
    take_enforcement().install(plan);
    KernelState::leave_a_journal(host_);
  }
  try {
    if (host_.configuration.ioam.domain) {
      take_enforcement().install(plan);
      open_files();
      load_program();
    } else {
      clear_leftovers();
    }
  } catch (const Error& error) {
    fail(error);
  }
}

void Datapath::fail(const Error& error) {
  failure_ = error.what();
  host_.log.write(Level::error, "ioam", "{}", failure_);
}

void Datapath::launch(const conf::IoamSettings& settings) {
  open_files();
  member_ = std::make_shared<DomainMember>(host_, *sockets_, *enforcement_, feeds, settings);
  failure_.clear();
}

void Datapath::start() {
  const conf::IoamSettings& settings = host_.configuration.ioam;
  try {
    if (settings.domain && sockets_) {
      launch(settings);
      conf::require_own_key(settings, host_.router.node().id);
    }
  } catch (const Error& error) {
    fail(error);
  }
}

void Datapath::replace_member(const conf::IoamSettings& wanted) {
  const bool was_running = std::exchange(member_, nullptr) != nullptr;
  try {
    launch(wanted);
  } catch (const Error&) {
    if (was_running) {
      start();
    }
    throw;
  }
}

void Datapath::reconfigure(const conf::Configuration& wanted) {
  const RouterId& self = host_.router.node().id;
  if (const auto certified = wanted.ioam.certified_router(); certified && certified != self) {
    throw Error("{}: the identity is for router {}; changing the router-id {}",
                wanted.ioam.identity->where, certified->text(), conf::kTakesRestart);
  }
  const kernel::EnforcementPlan plan = plan_for(wanted);
  const kernel::EnforcementPlan before =
      enforcement_ ? enforcement_->plan() : kernel::EnforcementPlan();
  const auto enforce = [&](const kernel::EnforcementPlan& chosen) {
    if (!chosen.empty() || (enforcement_ && !enforcement_->plan().empty())) {
      take_enforcement().install(chosen);
    }
  };
  if (!wanted.ioam.domain) {
    return enforce(plan);
  }
  // A fault that the daemon started with must not block changes to routing.
  const conf::IoamSettings& current = host_.configuration.ioam;
  const bool same_fault = !failure_.empty() && wanted.ioam.domain == current.domain &&
                          wanted.ioam.rules == current.rules;
  if (!same_fault) {
    conf::require_own_key(wanted.ioam, self);
  }
  if (member_ && member_->can_take(wanted.ioam)) {
    const bool same_rules = !enforcement_->differs_from(plan);
    member_->configure(
        wanted.ioam, same_rules ? std::function<void()>() : [&] { enforce(plan); });
  } else {
    // The rules first, so that no packet slips out while the data plane is replaced.
    enforce(plan.empty() ? before : plan);
    try {
      replace_member(wanted.ioam);
    } catch (const Error&) {
      enforce(same_fault ? plan : before);
      if (same_fault) {
        return;
      }
      throw;
    }
    enforce(plan);
  }
  try {
    conf::require_own_key(wanted.ioam, self);
    failure_.clear();
  } catch (const Error& error) {
    failure_ = error.what();
  }
}

void Datapath::follow_configuration(Time now) {
  const auto& domain = host_.configuration.ioam.domain;
  if (domain) {
    altnames_ = altnames_in(host_);
  }
  std::optional<Redistribution::Reservation> reservation;
  if (member_ && domain) {
    retirement_ = kNever;
    reservation = {domain->prefix,
                   Prefix(member_->keyring().locators.locator, trust::Domain::kLocatorLength)};
    member_->note_options_changed();
  } else if (member_) {
    // Packets that are on their way are still decapsulated while the locator is retracted.
    retirement_ = std::min(retirement_, now + host_.configuration.shutdown_delay);
  }
  host_.router.redistribution().reserve(reservation, now);
}

void Datapath::note_interfaces_changed() {
  next_name_check_ = {};
  if (member_) {
    member_->note_links_changed();
  }
}

void Datapath::follow_altnames(Time now) {
  next_name_check_ = kNever;
  if (!host_.configuration.ioam.domain || altnames_in(host_) == altnames_) {
    return;
  }
  try {
    reconfigure(host_.configuration);
    follow_configuration(now);
  } catch (const Error& error) {
    host_.log.write(Level::error, "protection", "{}; trying again", error.what());
    next_name_check_ = now + 1s;
  }
}

void Datapath::invalidate_locator() {
  if (member_) {
    member_->kernel_state().invalidate_locator();
  }
}

Time Datapath::advance(const SlotSet& changed, Time now) {
  if (next_name_check_ <= now) {
    follow_altnames(now);
  }
  if (retirement_ <= now) {
    retirement_ = kNever;
    if (member_) {
      retired_ = member_->settings();
    }
    member_.reset();
  }
  if (!member_ && !host_.configuration.ioam.domain) {
    enforcement_.reset();
    lock_.reset();
  }
  const Time next_enforcing =
      enforcement_ ? std::min(enforcement_->advance(now),
                              bare_traffic_.advance(*enforcement_, settings(), host_.log, now))
                   : kNever;
  return std::min({next_enforcing, member_ ? member_->advance(changed, now) : kNever, retirement_,
                   next_name_check_, discard_retired(now)});
}

// Many keys take long to free.
Time Datapath::discard_retired(Time now) {
  if (!retired_) {
    return kNever;
  }
  for (const TimeSlice slice; !slice.spent();) {
    if (!conf::ioam_section::discard_some(*retired_)) {
      retired_.reset();
      return kNever;
    }
  }
  return now;
}

void Datapath::leave_in_place() {
  if (member_ && retirement_ == kNever) {
    member_->kernel_state().leave_in_place();
  }
}

std::string Datapath::state() const {
  if (!host_.configuration.ioam.domain) {
    return "off";
  }
  return failure_.empty() ? "on" : failure_;
}

std::shared_ptr<DomainMember> Datapath::running() const {
  if (!runs()) {
    throw Error("IOAM is not running: {}", state() == "off" ? "there is no ioam-domain" : state());
  }
  return member_;
}

}  // namespace shinar

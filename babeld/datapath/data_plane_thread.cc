#include "babeld/datapath/data_plane_thread.h"

#include "crypto/random.h"
#include "ioam/verify/describe_verdict.h"
#include "kernel/io/worker.h"
#include "kernel/netfilter/ioam_table.h"

namespace shinar {
namespace {

// Then the other sockets and the timers have their turn.
constexpr Duration kTimePerSocket = 2ms;
constexpr Duration kAhCheckInterval = 1s;

}  // namespace

DataPlaneThread::QueueSource::QueueSource(DataPlaneThread& thread, kernel::PacketQueue& own_socket)
    : socket(own_socket),
      watcher(thread.loop_, socket.descriptor(), [this, &thread] { thread.serve(*this); }) {}

DataPlaneThread::LogSource::LogSource(DataPlaneThread& thread, kernel::PacketLog& own_socket,
                                      kernel::Queue own_group)
    : socket(own_socket),
      group(own_group),
      watcher(thread.loop_, socket.descriptor(), [this, &thread] { thread.serve(*this); }) {}

template <class Visitor>
void DataPlaneThread::for_each_source(Visitor visit) {
  visit(telemetry_);
  visit(protection_);
  visit(samples_);
  visit(traces_);
  visit(diverted_);
}

DataPlaneThread::DataPlaneThread(EventLoop& babel_loop, const trust::LocatorTable& locators,
                                 const PacketSockets& sockets, Queues& queues, Listeners listeners)
    : listeners_(std::move(listeners)),
      to_babel_(babel_loop),
      loop_([this] { return turn(); }),
      inbox_(loop_),
      log_([this](Level level, std::string_view line) {
        to_babel_.post(
            [this, level, text = std::string(line)] { listeners_.log.relay(level, text); });
      }),
      sockets_(sockets),
      executor_(parts_.plane.emplace(locators.domain, locators.self, observers(), parts_.verifier,
                                     log_, monotonic_now()),
                sockets, queues, offload_),
      telemetry_(*this, queues.telemetry),
      protection_(*this, queues.protection),
      samples_(*this, queues.samples, kernel::Queue::sample_bulk),
      traces_(*this, queues.traces, kernel::Queue::telemetry),
      diverted_(*this, queues.diverted, kernel::Queue::guarded),
      verifier_watcher_(loop_, parts_.verifier.descriptor(), [this] { collect_verdicts(); }) {
  if (sockets.program) {
    set_up_offload();
  }
}

void DataPlaneThread::set_up_offload() {
  using Direction = kernel::TransitProgram::Direction;
  attachments_.emplace(loop_, log_, sockets_.program, [this](uint32_t ifindex) {
    log_.write(Level::info, parts_.plane->node().interfaces().member(ifindex).name,
               "the daemon relays steered packets itself, since this link has an ingress qdisc or "
               "is not like Ethernet");
  });
  // A trace may leave by any interface, and would leave unsigned by one with no program.
  const auto ready_to_sign = [this](uint32_t in, Time now) {
    const dataplane::Interfaces::Members& members = parts_.plane->node().interfaces().members;
    const auto attached = [&](const auto& member) {
      return attachments_->has(member.first, Direction::leaving, now);
    };
    return members.size() <= kMaxSigningInterfaces &&
           std::ranges::count_if(members, attached) == std::ssize(members) &&
           attachments_->has(in, Direction::arriving, now);
  };
  offload_.emplace(
      *sockets_.program, parts_.plane->node(),
      TransitOffload::Readiness{
          std::bind_front(&kernel::Attachments::may_redirect_from, &*attachments_), ready_to_sign});
}

DataPlaneThread::~DataPlaneThread() {
  if (!thread_.joinable()) {
    return;
  }
  inbox_.post([this] { loop_.stop(); });
  thread_.join();
}

dataplane::Observers DataPlaneThread::observers() {
  return {
      .random = system_random_number,
      .want_keys = [this](const RouterId& router,
                          trust::Keyring::Need need) { wanted_.emplace(router, need); },
      .association =
          [this](protect::Association& association, bool present) {
            parts_.kernel_ah.follow(parts_.plane->node(), association, present);
          },
      .verdict = std::bind_front(&DataPlaneThread::take_verdict, this),
      .exported = std::bind_front(&DataPlaneThread::take_export, this),
      .trace_report =
          [this](uint64_t nonce, const dataplane::TraceReport& report) {
            to_babel_.post([this, nonce, report] { listeners_.feeds.trace_report(nonce, report); });
          },
      .link_proven =
          [this](const policy::OwnLink& link) {
            to_babel_.post([this, link] { listeners_.link_proven(link); });
          },
      .stretches_proven =
          [this](const std::vector<policy::OwnLink>& all) {
            to_babel_.post([this, all] { listeners_.stretches_proven(all); });
          },
      .claim =
          [this](const policy::Routed& packet) { return !offload_ || offload_->claim(packet); },
      .next_hop =
          [this](const Address& destination, const Address& source, uint32_t in) {
            return executor_.next_hop({source, destination, in});
          },
      .mesh_message = std::bind_front(&DataPlaneThread::take_mesh_message, this)};
}

void DataPlaneThread::take_verdict(const ioam::Record& record) {
  const trust::LocatorTable& locators = parts_.plane->node().locators;
  if (record.verdict != ioam::Verdict::valid) {
    const auto router = failed_router(record, locators);
    log_.write(Level::warning, name(*record.verdict), "a trace from {}: {}{}",
               record.ingress.text(), reason_of(record, locators.domain),
               router ? fmt::format(" (hop {}, {})", *failed_hop_number(record), *router) : "");
  }
  if (listeners_.feeds.traces.followed) {
    trace_lines_.push_back(describe(record, locators) + "\n");
  }
  // One that arrived before the export began has no packet, and nobody could check it.
  if (listeners_.feeds.signed_traces.followed && record.packet) {
    signed_trace_lines_.push_back(describe_signed(record, locators) + "\n");
  }
}

void DataPlaneThread::take_export(const ioam::ExportRecord& record) {
  const trust::LocatorTable& locators = parts_.plane->node().locators;
  parts_.collector.send(record, locators);
  if (listeners_.feeds.exports.followed) {
    export_lines_.push_back(as_json(record, locators) + "\n");
  }
}

void DataPlaneThread::take_mesh_message(const RouterId& from, const ioam::Control& control) {
  if (mesh_messages_.admit(control.rest, monotonic_now())) {
    to_babel_.post([this, from, body = Bytes(control.rest.begin(), control.rest.end())] {
      listeners_.mesh_message(from, body);
    });
  }
}

void DataPlaneThread::publish(dataplane::Snapshot snapshot) {
  inbox_.post([this, fresh = std::move(snapshot)]() mutable { use(std::move(fresh)); });
  if (!thread_.joinable()) {
    thread_ = start_thread([this] {
      inbox_.run();
      loop_.run();
      serve(telemetry_);
      serve(protection_);
      serve(traces_);
      serve(diverted_);
    });
  }
}

void DataPlaneThread::ask(Job job) {
  inbox_.post([this, job = std::move(job)] {
    if (offload_) {
      offload_->count(monotonic_now());
    }
    if (Mailbox::Letter sequel = job(parts_)) {
      to_babel_.post(std::move(sequel));
    }
    executor_.flush(present_moment());
  });
}

std::promise<void> DataPlaneThread::hold() {
  std::promise<void> end;
  inbox_.post([ended = end.get_future().share()] { ended.wait(); });
  return end;
}

void DataPlaneThread::use(dataplane::Snapshot snapshot) {
  const Moment now = present_moment();
  dataplane::Snapshot old = parts_.plane->use(std::move(snapshot), now);
  // A route may have changed.
  executor_.output().start_afresh(parts_.plane->node().settings().threads);
  executor_.flush(now);
  const dataplane::Node& node = parts_.plane->node();
  if (old.settings != node.snapshot.settings) {
    executor_.look_for_owners();
  }
  if (std::exchange(keys_of_verifier_, node.keyring.changes()) != node.keyring.changes()) {
    parts_.verifier.use(std::make_shared<ioam::Verifier>(node.keyring));
  }
  if (offload_) {
    offload_->follow(old, now.steady);
    attachments_->keep_only([&](uint32_t ifindex) {
      return node.snapshot.capabilities.ebpf && node.interfaces().members.contains(ifindex);
    });
  }
  samples_sparsely_ = std::ranges::all_of(node.settings().trace, [](const auto& rule) {
    return rule.exempt || rule.sample >= PollCoalescing::kSparse;
  });
  // Many keys take long to free, so that is done here. The rest goes back, because Babel's thread
  // changes a table in place as soon as nobody else is seen to hold it.
  old.settings.reset();
  to_babel_.post([retired = std::move(old)] {});
}

bool DataPlaneThread::can_wait(const kernel::QueuedPacket& packet) const {
  return samples_sparsely_ && kernel::queue_of(packet.queue) == kernel::Queue::sample;
}

// Returns the packets, which are valid until the next call.
template <class Socket>
auto DataPlaneThread::execute_batch(Socket& socket) {
  const auto packets = socket.receive();
  // The rules that have handed them over may be newer than our snapshot.
  while (inbox_.run()) {
  }
  parts_.plane->traces().keeps_packets = listeners_.feeds.signed_traces.followed;
  executor_.execute(socket, packets);
  return packets;
}

void DataPlaneThread::serve(QueueSource& source) {
  Time now = monotonic_now();
  const Time end = now + kTimePerSocket;
  do {
    for (const kernel::QueuedPacket& packet : execute_batch(source.socket)) {
      source.coalescing.note(can_wait(packet));
    }
    now = monotonic_now();
    parts_.verifier.submit(now);
  } while (!source.socket.drained() && now < end);
  source.coalescing.conclude(now);
  source.watcher.wait_for(!source.socket.drained() || !source.coalescing.polling(), false);
}

void DataPlaneThread::serve(LogSource& source) {
  // Nobody waits for a sample, so the kernel's own timer will do for those.
  const bool urgent = source.group != kernel::Queue::sample_bulk;
  Time now = monotonic_now();
  const Time end = now + kTimePerSocket;
  do {
    if (source.polling.take_flush()) {
      sockets_.raw.send(
          kernel::IoamTable::flush_request(parts_.plane->node().locators.locator, source.group));
    }
    const auto packets = execute_batch(source.socket);
    size_t bytes = 0;
    for (const kernel::LoggedPacket& packet : packets) {
      bytes += packet.bytes.size();
    }
    source.polling.note(urgent ? packets.size() : 0, bytes, now);
    now = monotonic_now();
    parts_.verifier.submit(now);
  } while ((!source.socket.drained() || source.polling.wants_flush()) && now < end);
  source.polling.conclude(now);
  source.watcher.wait_for(!source.socket.drained() || !source.polling.by_timer_alone(), false);
}

void DataPlaneThread::collect_verdicts() {
  const Moment now = present_moment();
  parts_.verifier.collect(
      [&](std::span<ioam::Evidence> batch) { parts_.plane->traces().conclude(batch, now.steady); });
  executor_.flush(now);
}

void DataPlaneThread::send_news() {
  if (!wanted_.empty()) {
    to_babel_.post([this, wanted = std::exchange(wanted_, {})] {
      for (const auto& [router, need] : wanted) {
        listeners_.want_keys(router, need);
      }
    });
  }
  for (auto [lines, feed] : {std::pair(&trace_lines_, &listeners_.feeds.traces),
                             std::pair(&signed_trace_lines_, &listeners_.feeds.signed_traces),
                             std::pair(&export_lines_, &listeners_.feeds.exports)}) {
    if (!lines->empty()) {
      to_babel_.post([to = feed, some = std::exchange(*lines, {})] { to->take(some); });
    }
  }
}

Time DataPlaneThread::turn() {
  const Moment now = present_moment();
  dataplane::DataPlane& plane = *parts_.plane;
  log_.set_time(now.steady);
  if (next_heartbeat_ <= now.steady) {
    next_heartbeat_ = now.steady + kernel::IoamTable::kHeartbeatInterval;
    if (beating_) {
      sockets_.raw.send(kernel::IoamTable::heartbeat(plane.node().locators.locator));
    }
    executor_.look_for_conntrack();
    if (offload_) {
      offload_->advance(now.steady);
    }
  }
  if (next_ah_check_ <= now.steady) {
    next_ah_check_ = now.steady + kAhCheckInterval;
    parts_.kernel_ah.end_lost(plane.node(), plane.associations(), now.steady);
  }
  Time next_poll = kNever;
  for_each_source([&](auto& source) {
    if (source.deadline() <= now.steady) {
      serve(source);
    }
    next_poll = std::min(next_poll, source.deadline());
  });
  const Time deadline = plane.advance(present_moment());
  executor_.flush(now);
  send_news();
  return std::min({deadline, next_heartbeat_, parts_.verifier.submit(now.steady), next_poll});
}

}  // namespace shinar

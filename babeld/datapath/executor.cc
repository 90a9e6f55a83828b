#include "babeld/datapath/executor.h"

#include "base/clock.h"
#include "base/marks.h"
#include "base/net/stub.h"
#include "kernel/netfilter/ioam_table.h"

namespace shinar {
namespace {

using dataplane::Action;
using dataplane::Role;
using kernel::Queue;

// So that what is sent in their place stays in the cache.
constexpr size_t kMaxBatchBytes = 96 << 10;

Role role_of(Queue queue, kernel::Hook hook) {
  if (hook == kernel::Hook::input && queue == Queue::enforce) {
    return Role::arrival;
  }
  if (hook == kernel::Hook::input && queue == Queue::sample) {
    return Role::admitted;
  }
  if (hook == kernel::Hook::forward) {
    return Role::forwarding;
  }
  if (hook != kernel::Hook::postrouting) {
    return hook == kernel::Hook::input ? Role::egress : Role::segment;
  }
  switch (queue) {
    case Queue::telemetry:
      return Role::transit;
    case Queue::guarded:
      return Role::edge;
    case Queue::sample:
    case Queue::sample_new:
    case Queue::sample_bulk:
      return Role::sample;
    default:
      return Role::ingress;
  }
}

}  // namespace

// Until the rules know that connections are tracked, any packet but bulk TCP may be the first.
bool Executor::needs_conntrack(Queue queue) {
  if (queue == Queue::sample_new || queue == Queue::enforce_new) {
    return true;
  }
  if (!conntrack_untold_) {
    conntrack_untold_ = !plane_.node().snapshot.tracks_connections && connections_.any();
  }
  return *conntrack_untold_;
}

bool Executor::takes_babel_route(const dataplane::Input& input) {
  const auto header = net::parse_ip(input.bytes);
  return header &&
         routes_.takes_babel_route({header->source, header->destination, input.in, input.mark});
}

void Executor::look_for_owners() {
  if (plane_.node().settings().selects_by_uid && !owners_.open()) {
    plane_.node().log.write(
        Level::warning, "uid",
        "sockets cannot be looked up, so rules with 'uid' also take other users' packets; install "
        "the modules inet_diag, tcp_diag and udp_diag, and reload");
  }
}

net::Owner Executor::owner_of(const dataplane::Input& input, std::optional<uint32_t> host_uid) {
  if (input.role == Role::arrival) {
    return owners_.of_receiver(input.bytes, input.in);
  }
  if (input.in != dataplane::kLocalPacket || !plane_.node().settings().selects_by_uid) {
    return {};
  }
  return host_uid ? owners_.reported(*host_uid) : owners_.of_syn_ack(input.bytes, input.out);
}

void Executor::add(const kernel::QueuedPacket& packet, const kernel::QueuedPacket& whole,
                   size_t segment_size) {
  const Queue queue = kernel::queue_of(whole.queue);
  // The kernel gives no bytes of one that is too large.
  const bool bulk = whole.bytes.empty() || whole.bytes.size() > kernel::kBulkLength;
  dataplane::Input input{role_of(queue, packet.hook),
                         packet.bytes,
                         packet.in,
                         packet.out,
                         packet.mark,
                         segment_size,
                         queue == Queue::sample_bulk && bulk};
  input.owner = owner_of(input, whole.uid);  // the socket may have been closed since
  if (input.role == Role::sample || input.role == Role::ingress) {
    input.needs_conntrack = segment_size == 0 && needs_conntrack(queue);
  }
  if (input.role == Role::sample) {
    input.takes_babel_route = takes_babel_route(input);
  }
  if (input.role == Role::transit || input.role == Role::egress) {
    input.ioam_enabled = switches_.enabled(plane_.node().interfaces().member(input.in).name);
  }
  batch_.queued.push_back(&packet);
  batch_.inputs.push_back(input);
  batch_.bytes += packet.bytes.size();
}

// Before anything is sent in their place, or the reply could come before conntrack has a record.
void Executor::consume(kernel::PacketQueue& socket, std::span<const Action> actions) {
  for (size_t index = 0; index < actions.size(); ++index) {
    if (actions[index].original == Action::Original::consume) {
      // The mark has it dropped at the device, but Linux skips that hook for a packet that has come
      // through an ifb, as under SQM. So there must be nothing in it to leak.
      const kernel::QueuedPacket& packet = *batch_.queued[index];
      socket.accept_stub(packet, net::stub_of(packet.bytes), marks::kConsumed);
    }
  }
  socket.send_verdicts();
}

void Executor::run(kernel::PacketQueue& socket) {
  if (batch_.inputs.empty()) {
    return;
  }
  const Moment now = present_moment();
  const auto actions = plane_.process(batch_.inputs, now);
  consume(socket, actions);
  transmit(now.steady);
  for (size_t index = 0; index < actions.size(); ++index) {
    if (plane_.outbox().passes(actions[index])) {
      socket.accept(*batch_.queued[index], actions[index].mark);
    } else if (actions[index].original != Action::Original::consume) {
      socket.drop(*batch_.queued[index]);
    }
  }
  socket.send_verdicts();
  plane_.settle(now);
  flush(now);
  batch_.queued.clear();
  batch_.inputs.clear();
  batch_.bytes = 0;
}

// The kernel cuts the packet up while it takes the verdict, so the segments can be read at once,
// and stay in order.
void Executor::run_segmented(kernel::PacketQueue& socket, const kernel::QueuedPacket& packet) {
  run(socket);
  socket.move_to(packet, kernel::number_of(Queue::segmented, plane_.node().settings().first_queue));
  socket.send_verdicts();
  bool first = packet.gso;
  do {
    for (const kernel::QueuedPacket& segment : queues_.segmented.receive()) {
      if (std::exchange(first, false)) {
        segment_sizes_.learn(segment.bytes);
      }
      add(segment, packet, 0);
    }
    run(queues_.segmented);
  } while (!queues_.segmented.drained());
}

void Executor::execute(kernel::PacketQueue& socket, std::span<const kernel::QueuedPacket> packets) {
  routes_.forget();
  switches_.forget();
  owners_.forget();
  conntrack_untold_.reset();
  for (const kernel::QueuedPacket& packet : packets) {
    const Queue queue = kernel::queue_of(packet.queue);
    if (queue == Queue::enforced) {
      socket.accept(packet);
    } else if (queue != Queue::sample_bulk && queue != Queue::enforce_bulk) {
      add(packet, packet, 0);
    } else if (const size_t size = packet.gso ? segment_sizes_.size_for(packet.bytes) : 0) {
      add(packet, packet, size);
    } else {
      run_segmented(socket, packet);
    }
    if (batch_.bytes >= kMaxBatchBytes) {
      run(socket);
    }
  }
  run(socket);
  socket.send_verdicts();
}

void Executor::add(const kernel::LoggedPacket& packet) {
  const Queue queue = kernel::queue_of(packet.group);
  const dataplane::Interfaces& interfaces = plane_.node().interfaces();
  dataplane::Input input{role_of(queue, packet.hook), packet.bytes, packet.in, packet.out,
                         packet.mark};
  if (input.role == Role::sample) {
    input.owner = owner_of(input, packet.uid);
    input.bulk = packet.length > kernel::kBulkLength;
    input.segments_gone = segment_sizes_.count_segments(packet.bytes, packet.length,
                                                        interfaces.member(packet.out).mtu);
    input.takes_babel_route = takes_babel_route(input);
  } else if (queue == Queue::telemetry && input.role == Role::egress) {
    input.segments_gone = 1;
    input.ioam_enabled = switches_.enabled(interfaces.member(input.in).name);
  }
  batch_.inputs.push_back(input);
}

void Executor::count_missed(kernel::PacketLog& socket) {
  dataplane::Counters& counters = plane_.node().counters;
  if (&socket == &queues_.samples) {
    counters.untraced[dataplane::SkipReason::overload] += socket.take_missed();
  } else if (&socket == &queues_.traces) {
    plane_.traces().note_missed(socket.take_missed());
  } else {
    counters.overflowed += socket.take_missed();
  }
}

void Executor::execute(kernel::PacketLog& socket, std::span<const kernel::LoggedPacket> packets) {
  count_missed(socket);
  if (packets.empty()) {
    return;
  }
  routes_.forget();
  switches_.forget();
  owners_.forget();
  for (const kernel::LoggedPacket& packet : packets) {
    add(packet);
  }
  const Moment now = present_moment();
  std::ignore = plane_.process(batch_.inputs, now);  // they take no verdict
  transmit(now.steady);
  plane_.settle(now);
  flush(now);
  batch_.inputs.clear();
}

void Executor::send_departures(Time now) {
  plane_.node().counters.by_output_cache += output_.send_all(departures_, now);
  for (size_t index = 0; index < departures_.size(); ++index) {
    departing_[index]->error = departures_[index].error;
    if (const kernel::Departure& sent = departures_[index];
        sent.way == kernel::Departure::Way::watched && sent.link) {
      offload_->learn(*departing_[index], *sent.link, now);
    }
  }
  departures_.clear();
  departing_.clear();
}

// A control packet may be there to try the way.
kernel::Departure::Way Executor::way_for(const dataplane::Transmission& out, Time now) {
  using Way = kernel::Departure::Way;
  if (offload_ && offload_->consider(out, now)) {
    return Way::watched;
  }
  return plane_.node().snapshot.capabilities.output_cache &&
                 out.envelope.purpose != dataplane::Transmission::Purpose::control
             ? Way::any
             : Way::stack;
}

void Executor::transmit(Time now) {
  dataplane::Outbox& outbox = plane_.outbox();
  for (size_t index = 0; index < outbox.size(); ++index) {
    dataplane::Transmission& out = outbox[index];
    const auto& via = out.envelope.via;
    if (out.envelope.purpose == dataplane::Transmission::Purpose::delivery) {
      out.error = plane_.node().snapshot.capabilities.delivery
                      ? sockets_.delivery.deliver(
                            {out.bytes, via->ifindex, out.envelope.mark, out.envelope.segment_size})
                      : EOPNOTSUPP;
    } else if (net::is_ipv4(out.bytes)) {
      out.error = sockets_.raw.send(out.bytes);
    } else {
      departures_.push_back(
          {out.bytes, out.envelope.mark, via ? &*via : nullptr, way_for(out, now)});
      departing_.push_back(&out);
    }
  }
  send_departures(now);
}

void Executor::flush(const Moment& now) {
  while (!plane_.outbox().empty()) {
    transmit(now.steady);
    plane_.settle(now);
  }
}

}  // namespace shinar

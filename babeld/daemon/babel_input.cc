#include "babeld/daemon/babel_input.h"

#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <net/if.h>
#include <netinet/ip6.h>
#include <sys/socket.h>

#include "babeld/daemon/limits.h"
#include "base/error.h"

namespace shinar {
namespace {

constexpr Duration kCalm = 10s;
constexpr sock_filter kKeepPacket{BPF_RET | BPF_K, 0, 0, UINT32_MAX};
constexpr sock_filter kDropPacket{BPF_RET | BPF_K, 0, 0, 0};

bool attach_filter(int socket, std::vector<sock_filter> program) {
  const sock_fprog filter{static_cast<uint16_t>(program.size()), program.data()};
  return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0;
}

// RFC 8966 4 wants no other source. A flood from afar then spares even the link that it comes by.
void keep_only_link_local(int socket) {
  constexpr auto kSource = static_cast<uint32_t>(SKF_NET_OFF + int{offsetof(ip6_hdr, ip6_src)});
  attach_filter(socket, {{BPF_LD | BPF_H | BPF_ABS, 0, 0, kSource},
                         {BPF_ALU | BPF_AND | BPF_K, 0, 0, 0xffc0},
                         {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, 0xfe80},
                         kKeepPacket,
                         kDropPacket});
}

// The bytes that wait, if they nearly fill the queue.
std::optional<uint32_t> dangerous_backlog(int socket) {
  std::array<uint32_t, SK_MEMINFO_VARS> memory{};
  socklen_t size = sizeof memory;
  if (getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory.data(), &size) != 0 ||
      memory[SK_MEMINFO_RMEM_ALLOC] <= memory[SK_MEMINFO_RCVBUF] / 4 * 3) {
    return std::nullopt;
  }
  return memory[SK_MEMINFO_RMEM_ALLOC];
}

std::string name_of_interface(uint32_t ifindex) {
  std::array<char, IF_NAMESIZE> name{};
  return if_indextoname(ifindex, name.data()) != nullptr ? name.data() : std::to_string(ifindex);
}

}  // namespace

BabelInput::BabelInput(EventLoop& loop, BabelSocket& socket, Log& log, BabelSocket::Handler handler)
    : loop_(loop),
      socket_(socket),
      log_(log),
      handler_(std::move(handler)),
      watcher_(loop, socket.descriptor(), [this] { read_shared(); }) {}

void BabelInput::read_shared() {
  if (draining_) {
    drain_backlog();
    return;
  }
  if (!socket_.receive(socket_.descriptor(), handler_, TimeSlice())) {
    return;
  }
  const auto backlog = dangerous_backlog(socket_.descriptor());
  if (!backlog) {
    return;
  }
  keep_backlog_ = *backlog <= kMaxKeptBacklog;
  constexpr size_t kKernelsOverhead = 512;
  std::map<uint32_t, size_t> queued;
  socket_.receive(
      socket_.descriptor(),
      [&](const IncomingPacket& packet, Time now) {
        queued[packet.ifindex] += packet.bytes.size() + kKernelsOverhead;
        handler_(packet, now);
      },
      TimeSlice());
  const auto most = std::ranges::max_element(queued, {}, [](auto& each) { return each.second; });
  if (most != queued.end() && !apart_.contains(most->first) && apart_.size() < kMaxOwnQueues) {
    set_apart(most->first);
  }
}

void BabelInput::set_apart(uint32_t ifindex) {
  const std::string name = name_of_interface(ifindex);
  FileDescriptor opened = socket_.open_for(name);
  if (!opened) {
    log_.write(Level::error, name, "flooded, and cannot have its own queue: {}", error_text());
    return;
  }
  log_.write(Level::warning, name, "flooded; its packets wait in a queue of their own");
  keep_only_link_local(opened.get());
  OwnQueue& queue = apart_[ifindex];
  queue.socket = std::move(opened);
  queue.flooded = monotonic_now();
  queue.watcher.emplace(loop_, queue.socket.get(), [this, &queue] { read_own(queue); });
  if (filter_shared()) {
    draining_ = ifindex;
  }
}

void BabelInput::read_own(OwnQueue& queue) {
  // Packets must not overtake those that came before them.
  if (draining_ && keep_backlog_) {
    drain_backlog();
    return;
  }
  if (!own_queues_slice_) {
    own_queues_slice_.emplace();
  }
  if (socket_.receive(queue.socket.get(), handler_, *own_queues_slice_)) {
    queue.flooded = monotonic_now();
  }
}

// A long backlog is discarded, as checking it all would make the other interfaces' Hellos late.
void BabelInput::drain_backlog() {
  const TimeSlice slice;
  bool found = false;
  const BabelSocket::Handler sift = [&](const IncomingPacket& packet, Time now) {
    if (packet.ifindex == draining_) {
      found = true;
    }
    if (packet.ifindex != draining_ || keep_backlog_) {
      handler_(packet, now);
    }
  };
  do {
    found = false;
    const bool more = socket_.receive(socket_.descriptor(), sift, slice);
    // A read that the slice cut short proves nothing.
    if (!more || (!found && !slice.spent())) {
      draining_.reset();
    }
  } while (draining_ && !slice.spent());
}

// Unicast goes to the socket of the interface alone, but multicast to both.
bool BabelInput::filter_shared() {
  std::vector<sock_filter> program{
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, static_cast<uint32_t>(SKF_AD_OFF + SKF_AD_IFINDEX)}};
  for (const auto& [ifindex, queue] : apart_) {
    program.insert(program.end(), {{BPF_JMP | BPF_JEQ | BPF_K, 0, 1, ifindex}, kDropPacket});
  }
  program.push_back(kKeepPacket);
  return attach_filter(socket_.descriptor(), std::move(program));
}

void BabelInput::tend(Time now) {
  own_queues_slice_.reset();
  const auto calm = std::ranges::find_if(
      apart_, [&](const auto& each) { return now - each.second.flooded > kCalm; });
  if (calm != apart_.end()) {
    const auto ended = apart_.extract(calm);
    socket_.receive(ended.mapped().socket.get(), handler_, TimeSlice());
    filter_shared();
  }
}

}  // namespace shinar

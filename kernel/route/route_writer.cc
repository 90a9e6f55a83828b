#include "kernel/route/route_writer.h"

#include <linux/rtnetlink.h>

#include <cerrno>

#include "kernel/route/rtnetlink.h"

namespace shinar::kernel {
namespace {

bool replaces(const RouteChange& change) {
  return change.before && change.after && change.before->same_place(*change.after);
}

size_t room_for(const Forwarding& forwarding) {
  return 160 + 32 * forwarding.next_hops.size();
}

}  // namespace

RouteWriter::RouteWriter() : socket_(NETLINK_ROUTE, 0, 1024, 4) {
  enlarge_receive_buffer(socket_.descriptor(), 1 << 20);
  enlarge_send_buffer(socket_.descriptor(), 1 << 20);
}

// The kernel has dealt with every request when send() returns, and answers only failures.
bool RouteWriter::exchange(const std::function<void(size_t, int)>& failed, size_t count) {
  if (requests_.empty()) {
    return true;
  }
  if (const int error = socket_.send(requests_.bytes())) {
    for (size_t index = 0; index < count; ++index) {
      failed(index, error);
    }
  }
  requests_.clear();
  bool complete = true;
  for (auto status = NetlinkSocket::Status::more; status != NetlinkSocket::Status::drained;) {
    status = socket_.receive([&](const nlmsghdr& answer) {
      if (const size_t index = answer.nlmsg_seq - first_sequence_; index < count) {
        failed(index, error_in(answer));
      }
    });
    complete = complete && status != NetlinkSocket::Status::overrun;
  }
  first_sequence_ += static_cast<uint32_t>(count);
  return complete;
}

bool RouteWriter::write(std::vector<RouteChange>& changes, const DeadRoutes& dead) {
  const auto request = [&](uint16_t type, unsigned flags, size_t index, const Forwarding& route) {
    const auto sequence = static_cast<uint32_t>(first_sequence_ + index);
    put_route(requests_.add(type, flags, sequence, room_for(route)), changes[index].destination,
              route);
  };
  for (size_t index = 0; index < changes.size(); ++index) {
    RouteChange& change = changes[index];
    if (change.after && dead.occupy(change.destination, *change.after)) {
      change.error = ENETDOWN;
    } else if (change.after) {
      // NLM_F_EXCL keeps a new route from displacing another program's.
      request(RTM_NEWROUTE, NLM_F_CREATE | (replaces(change) ? NLM_F_REPLACE : NLM_F_EXCL), index,
              *change.after);
    }
  }
  const bool added = exchange(
      [&](size_t index, int error) { changes[index].error = changes[index].after ? error : 0; },
      changes.size());
  for (size_t index = 0; index < changes.size(); ++index) {
    const RouteChange& change = changes[index];
    if (change.before && !replaces(change) && (change.error == 0 || change.error == EEXIST)) {
      request(RTM_DELROUTE, 0, index, *change.before);
    }
  }
  bool removed = true;
  // The kernel removes routes with their link, so one that is already gone is no failure.
  const bool answered =
      exchange([&](size_t /*index*/, int error) { removed &= error == ESRCH || error == ENODEV; },
               changes.size());
  return added && removed && answered;
}

}  // namespace shinar::kernel

#include "babeld/control/ubus/connection.h"

#include <sys/socket.h>

#include "babeld/control/limits.h"
#include "base/time_slice.h"
#include "kernel/io/socket_address.h"

namespace shinar::ubus {
namespace {

constexpr std::string_view kBusPath = "/var/run/ubus/ubus.sock";
constexpr Duration kNotificationSpacing = 10ms;

bool is_transient(int error) {
  return error == EAGAIN || error == EINTR;
}

}  // namespace

Connection::Link::Link(EventLoop& loop, FileDescriptor connected, const Backend& backend)
    : socket(std::move(connected)),
      watcher(loop, socket.get(), [this] { ready = true; }),
      session(backend) {}

Time Connection::advance(const SlotSet& changed, Time now) {
  const bool wanted = backend_.configuration.ubus_bindings;
  if (wanted && !link_ && now >= next_attempt_) {
    connect(now);
  }
  if (!link_) {
    return wanted ? next_attempt_ : kNever;
  }
  if (!wanted) {
    link_->session.leave();
  }
  const Time notice = pass_on_changes(*link_, changed, now);
  return serve(*link_, now) ? now : notice;
}

// A Unix socket connects at once or not at all.
void Connection::connect(Time now) {
  const UnixAddress address(kBusPath);
  FileDescriptor bus(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (bus && ::connect(bus.get(), address.get(), address.size()) == 0) {
    link_ = std::make_unique<Link>(loop_, std::move(bus), backend_);
  } else {
    give_up(error_text(), now);
  }
}

void Connection::give_up(std::string_view reason, Time now) {
  if (trouble_ != reason && backend_.configuration.ubus_bindings) {
    trouble_ = reason;
    backend_.node.log.write(Level::warning, "ubus", "{}: {}; trying again", kBusPath, reason);
  }
  link_.reset();
  next_attempt_ = now + retry_;
  retry_ = std::min(2 * retry_, kMaxRetryPause);
}

// Each notice makes the session compare all neighbours, which is too much for every turn.
Time Connection::pass_on_changes(Link& link, const SlotSet& changed, Time now) {
  if (!link.session.has_subscribers()) {
    return kNever;
  }
  link.unnoticed.merge(changed);
  if (now < link.next_notice) {
    return link.next_notice;
  }
  link.session.note_changes(link.unnoticed);
  link.unnoticed.clear();
  link.next_notice = now + kNotificationSpacing;
  return kNever;
}

bool Connection::serve(Link& link, Time now) {
  Session& session = link.session;
  const bool open = !std::exchange(link.ready, false) || !session.wants_input() || read_input(link);
  const TimeSlice slice;
  bool worked = false;
  while (link.output.size() < kMaxUbusUnsentBytes && session.step(link.output)) {
    worked = true;
    if (slice.spent()) {
      break;
    }
  }
  const bool held_back = link.output.size() >= kMaxUbusUnsentBytes;
  if (session.has_left()) {
    link_.reset();
    return true;
  }
  if (!session.failure().empty()) {
    give_up(session.failure(), now);
    return true;
  }
  if (!open || !write_output(link)) {
    give_up("the bus has gone", now);
    return true;
  }
  if (session.registered() && !std::exchange(link.announced, true)) {
    backend_.node.log.write(Level::info, "ubus", "the object babeld is registered");
    trouble_.clear();
    retry_ = kFirstRetry;
  }
  link.watcher.wait_for(session.wants_input(), held_back || !link.output.empty());
  // Also if there is no more to do here: the daemon has to carry out what a call has changed.
  return worked;
}

bool Connection::read_input(Link& link) {
  std::array<char, 4096> chunk;
  const ssize_t count = read(link.socket.get(), chunk.data(), chunk.size());
  if (count <= 0) {
    return count < 0 && is_transient(errno);
  }
  link.session.receive({chunk.data(), static_cast<size_t>(count)});
  return true;
}

bool Connection::write_output(Link& link) {
  std::string& output = link.output;
  if (output.empty()) {
    return true;
  }
  const ssize_t count = send(link.socket.get(), output.data(), output.size(), MSG_NOSIGNAL);
  if (count < 0) {
    return is_transient(errno);
  }
  output.erase(0, static_cast<size_t>(count));
  if (output.empty()) {
    output.shrink_to_fit();  // it may have held a megabyte
  }
  return true;
}

}  // namespace shinar::ubus

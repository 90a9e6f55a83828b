#pragma once

#include "babeld/control/ubus/session.h"

namespace shinar::ubus {

// Keeps a session with the bus for as long as the configuration asks for one, and connects again
// whenever the bus has gone. It never blocks, and makes output only as fast as the bus takes it.
class Connection {
 public:
  Connection(EventLoop& loop, Backend backend) : loop_(loop), backend_(std::move(backend)) {}

  // Works for a few milliseconds at most. Returns when to call again.
  Time advance(const SlotSet& changed, Time now);

 private:
  static constexpr Duration kFirstRetry = 125ms;
  static constexpr Duration kMaxRetryPause = 4s;

  // What lives as long as one socket.
  struct Link {
    Link(EventLoop& loop, FileDescriptor connected, const Backend& backend);

    FileDescriptor socket;
    IoWatcher watcher;
    Session session;
    std::string output;
    SlotSet unnoticed;
    Time next_notice{};
    bool ready = true;  // the watcher has fired
    bool announced = false;
  };

  void connect(Time now);
  void give_up(std::string_view reason, Time now);
  static Time pass_on_changes(Link& link, const SlotSet& changed, Time now);
  // May end the link. Returns whether another turn must follow at once.
  bool serve(Link& link, Time now);
  // These return false if the bus has gone.
  static bool read_input(Link& link);
  static bool write_output(Link& link);

  EventLoop& loop_;
  Backend backend_;
  std::unique_ptr<Link> link_;
  Time next_attempt_{};
  Duration retry_ = kFirstRetry;
  std::string trouble_;  // as last logged
};

}  // namespace shinar::ubus

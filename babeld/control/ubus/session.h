#pragma once

#include "babeld/control/limits.h"
#include "babeld/control/ubus/methods.h"
#include "babeld/control/ubus/notifier.h"

namespace shinar::ubus {

// The dialogue with the bus over one connection, with no I/O: it registers the `babeld` object,
// answers calls one at a time and in order, and notifies subscribers. No step takes long.
class Session {
 public:
  explicit Session(const Backend& backend) : backend_(backend) {}

  bool wants_input() const { return input_.size() < kMaxUbusCallSize; }
  void receive(std::string_view bytes) { input_ += bytes; }
  void note_changes(const SlotSet& destinations);
  // Appends only whole messages. Returns whether there may be more to do at once.
  bool step(std::string& out);
  // Finishes the present call, and takes the object off the bus. Merely to close the socket would
  // lose the last reply, as the bus reads nothing more from a client that has hung up.
  void leave() { leaving_ = true; }

  bool has_left() const { return stage_ == Stage::left; }
  bool registered() const { return stage_ == Stage::registered; }
  bool has_subscribers() const { return notifier_.has_value(); }
  bool answering() const { return call_.has_value(); }
  // Why the connection is of no further use; empty as long as it is.
  std::string_view failure() const { return failure_; }

 private:
  enum class Stage : uint8_t { awaiting_hello, registering, registered, withdrawing, left };

  struct Call {
    Header header;
    Outcome outcome;
    std::string message;  // the reply so far
    size_t message_mark = 0;
    size_t data_mark = 0;
  };

  bool take_message(std::string& out);
  void handle(const Header& header, const std::optional<Fields>& fields, std::string& out);
  void register_object(std::string& out);
  void withdraw_object(std::string& out);
  void note_registration(const Header& header, const Fields& fields);
  void begin_call(const Header& header, const std::optional<Fields>& fields, std::string& out);
  bool continue_call(std::string& out);
  void send_error(const Header& call, Status status, std::string_view reason, std::string& out);
  void send_status(const Header& call, Status status, std::string& out) const;

  const Backend& backend_;
  Stage stage_ = Stage::awaiting_hello;
  bool leaving_ = false;
  uint32_t object_ = 0;
  std::string_view failure_;
  std::string input_;
  size_t to_skip_ = 0;  // of a message that is too long
  std::optional<Call> call_;
  std::optional<Notifier> notifier_;
};

}  // namespace shinar::ubus

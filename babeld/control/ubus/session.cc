#include "babeld/control/ubus/session.h"

#include "babeld/control/limits.h"
#include "base/text.h"

namespace shinar::ubus {
namespace {

constexpr Header kRegistration{.type = MessageType::add_object, .sequence = 1};
constexpr Header kWithdrawal{.type = MessageType::remove_object, .sequence = 2};

bool answers(const Header& header, const Header& request) {
  return header.sequence == request.sequence && header.peer == request.peer;
}

}  // namespace

void Session::note_changes(const SlotSet& destinations) {
  if (notifier_) {
    notifier_->note_changes(destinations);
  }
}

bool Session::step(std::string& out) {
  if (!failure_.empty()) {
    return false;
  }
  if (leaving_ && !call_ && stage_ < Stage::withdrawing) {
    withdraw_object(out);
  }
  const bool more_notifications = notifier_ && notifier_->step(out);
  // Calls wait, so that whoever subscribes and then asks for a table misses no change.
  if (notifier_ && !notifier_->has_baseline()) {
    return true;
  }
  return (call_ ? continue_call(out) : take_message(out)) || more_notifications;
}

bool Session::take_message(std::string& out) {
  const size_t skipped = std::min(to_skip_, input_.size());
  input_.erase(0, skipped);
  to_skip_ -= skipped;
  if (input_.size() < Frame::kSize) {
    return false;
  }
  const auto frame = parse_frame(bytes_of(input_));
  if (!frame) {
    failure_ = "what comes is not the ubus protocol";
    return false;
  }
  const size_t size = Frame::kSize + frame->fields_size;
  if (size > kMaxUbusCallSize) {
    handle(frame->header, std::nullopt, out);
  } else if (size <= input_.size()) {
    handle(frame->header, parse_fields(bytes_of(input_).subspan(Frame::kSize, frame->fields_size)),
           out);
  } else {
    return false;
  }
  to_skip_ = size;
  return true;
}

void Session::handle(const Header& header, const std::optional<Fields>& fields, std::string& out) {
  if (stage_ == Stage::awaiting_hello) {
    if (header.type == MessageType::hello) {
      register_object(out);
    }
  } else if (stage_ == Stage::registering) {
    static constexpr Fields kNone{};
    note_registration(header, fields ? *fields : kNone);
  } else if (stage_ != Stage::registered) {
    if (header.type == MessageType::status && answers(header, kWithdrawal)) {
      stage_ = Stage::left;
    }
  } else if (header.type == MessageType::invoke) {
    begin_call(header, fields, out);
  } else if (header.type == MessageType::notify && fields && fields->object == object_) {
    if (!fields->active) {
      notifier_.reset();
    } else if (!notifier_) {
      notifier_.emplace(backend_.node, object_);
    }
  }
}

void Session::register_object(std::string& out) {
  Encoder encoder(out);
  const size_t message = encoder.begin(kRegistration);
  encoder.string(Field::path, "babeld");
  const size_t signature = encoder.begin(Field::signature);
  encode_signature(encoder);
  encoder.end(signature);
  encoder.end(message);
  stage_ = Stage::registering;
}

void Session::withdraw_object(std::string& out) {
  if (stage_ != Stage::registered) {
    stage_ = Stage::left;
    return;
  }
  Encoder encoder(out);
  const size_t message = encoder.begin(kWithdrawal);
  encoder.int32(Field::object, object_);
  encoder.end(message);
  notifier_.reset();
  stage_ = Stage::withdrawing;
}

// The bus sends the object's id if it accepts, and a status in any case.
void Session::note_registration(const Header& header, const Fields& fields) {
  if (!answers(header, kRegistration)) {
    return;
  }
  if (header.type == MessageType::data && fields.object) {
    object_ = *fields.object;
    stage_ = Stage::registered;
  } else if (header.type == MessageType::status) {
    failure_ =
        "the bus refuses the object babeld: another daemon has it, or no ACL lets this user "
        "publish it";
  }
}

void Session::begin_call(const Header& header, const std::optional<Fields>& fields,
                         std::string& out) {
  if (!fields || !fields->method) {
    send_error(header, Status::invalid_argument, "the call is malformed, or longer than 16 KiB",
               out);
    return;
  }
  if (fields->object != object_) {
    send_error(header, Status::not_found, "the call is for another object", out);
    return;
  }
  call_ = Call{header, call_method(backend_, *fields->method, fields->data)};
  Encoder encoder(call_->message);
  call_->message_mark = encoder.begin(Header{MessageType::data, header.sequence, header.peer});
  encoder.int32(Field::object, object_);
  call_->data_mark = encoder.begin(Field::data);
}

bool Session::continue_call(std::string& out) {
  const Reply& reply = call_->outcome.reply;
  std::string& message = call_->message;
  if (reply.ready && !reply.ready()) {
    return false;
  }
  if (reply.lines && reply.lines(message) && message.size() <= kMaxUbusReplySize) {
    return true;
  }
  constexpr std::string_view kFailed = "no ";
  const std::string status = reply.late_status ? reply.late_status() : reply.status;
  if (status.starts_with(kFailed)) {
    send_error(call_->header, call_->outcome.status_on_failure,
               std::string_view(status).substr(kFailed.size()), out);
  } else if (message.size() > kMaxUbusReplySize) {
    send_error(call_->header, Status::not_supported,
               "the reply is longer than the 1 MiB that ubus carries; use the local socket", out);
  } else {
    if (reply.lines) {
      Encoder encoder(message);
      encoder.end(call_->data_mark);
      encoder.end(call_->message_mark);
      // In this order, no second buffer has to hold a long reply.
      out = std::move(message.insert(0, out));
    }
    send_status(call_->header, Status::ok, out);
  }
  call_.reset();
  return true;
}

// A status is only a number, so the reason goes ahead of it as data. Many callers drop the data of
// a call that failed, so it is logged too.
void Session::send_error(const Header& call, Status status, std::string_view reason,
                         std::string& out) {
  const std::string text = printable(reason);
  backend_.node.log.write(Level::warning, "ubus", "call refused: {}", text);
  Encoder encoder(out);
  const size_t message = encoder.begin(Header{MessageType::data, call.sequence, call.peer});
  encoder.int32(Field::object, object_);
  const size_t data = encoder.begin(Field::data);
  encoder.string("error", text);
  encoder.end(data);
  encoder.end(message);
  send_status(call, status, out);
}

void Session::send_status(const Header& call, Status status, std::string& out) const {
  Encoder encoder(out);
  const size_t message = encoder.begin(Header{MessageType::status, call.sequence, call.peer});
  encoder.int32(Field::status, static_cast<uint32_t>(status));
  encoder.int32(Field::object, object_);
  encoder.end(message);
}

}  // namespace shinar::ubus

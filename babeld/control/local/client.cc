#include "babeld/control/local/client.h"

#include <sys/socket.h>

#include "base/text.h"
#include "conf/limits.h"

namespace shinar {
namespace {

constexpr size_t kOutputHighWater = 32768;
constexpr size_t kInputHighWater = 2 * conf::kMaxLineLength;
constexpr int kStepsPerTurn = 32;

bool would_block() {
  return errno == EAGAIN || errno == EINTR;
}

}  // namespace

Client::Client(EventLoop& loop, FileDescriptor socket, bool writable, const Node& node,
               const RequestHandler& handler, const std::function<bool()>& may_monitor)
    : socket_(std::move(socket)),
      writable_(writable),
      node_(node),
      handler_(handler),
      may_monitor_(may_monitor),
      watcher_(loop, socket_.get(), [this] { due_ = true; }),
      output_(banner(node)) {
  watcher_.wait_for(true, true);
}

void Client::note_changes(const SlotSet& destinations) {
  if (monitor_) {
    monitor_->note_changes(destinations);
  }
  if (monitoring() || (reply_ && reply_->ready)) {
    due_ = true;
  }
}

void Client::read_input() {
  const size_t size = input_.size();
  if (input_ended_ || size >= kInputHighWater) {
    return;
  }
  input_.resize(kInputHighWater);
  const ssize_t count = read(socket_.get(), &input_[size], input_.size() - size);
  input_ended_ = count == 0 || (count < 0 && !would_block());
  input_.resize(size + static_cast<size_t>(std::max<ssize_t>(count, 0)));
}

void Client::execute(std::string_view line) {
  conf::Words words(line, "socket");
  const std::string_view verb = words.peek();
  Answer dump = dump_for(verb, node_);
  if (!dump && verb != "quit" && verb != "monitor" && verb != "unmonitor") {
    reply_ = handler_(words, writable_);
    if (reply_->feed && !monitoring() && !may_monitor_()) {
      reply_ = Reply{.status = "no Too many monitors"};
    }
    return;
  }
  words.accept(verb);
  words.finish();
  reply_.emplace();
  if (verb == "quit") {
    reply_.reset();
    input_ended_ = true;
    input_.clear();
  } else if (dump) {
    reply_->lines = std::move(dump);
  } else if (verb == "unmonitor") {
    monitor_.reset();
    feed_ = nullptr;
  } else if (monitoring() || may_monitor_()) {
    // Changes that arrive during the first listing wait until it has had its `ok`.
    monitor_.emplace(node_);
    reply_->lines = [this](std::string& out) { return monitor_->list_first(out); };
  } else {
    reply_->status = "no Too many monitors";
  }
}

bool Client::take_request() {
  const auto end = std::ranges::find(input_, '\n');
  const bool complete = end != input_.end() || (input_ended_ && (!input_.empty() || overlong_));
  if (!complete && input_.size() <= conf::kMaxLineLength) {
    return false;
  }
  const SecretText line(input_.begin(), end);
  // A copy, so that the old buffer is wiped along with any key in it.
  input_ = SecretText(end == input_.end() ? end : end + 1, input_.end());
  if (std::exchange(overlong_, !complete) || !complete) {
    output_ += complete ? "bad\n" : "";
    return true;
  }
  ++requests_;
  try {
    execute({line.data(), line.size()});
  } catch (const Error& error) {
    node_.log.write(Level::warning, "", "request refused: {}", error.what());
    reply_ = Reply{.status = "bad"};
  }
  return true;
}

// Does one step of work, and returns whether there may be more.
bool Client::produce() {
  if (reply_) {
    if (reply_->ready && !reply_->ready()) {
      return false;
    }
    if (!reply_->lines || !reply_->lines(output_)) {
      output_ += printable(reply_->late_status ? reply_->late_status() : reply_->status) + "\n";
      feed_ = reply_->feed ? reply_->feed : feed_;
      reply_.reset();
    }
    return true;
  }
  if (take_request()) {
    return true;
  }
  if (input_ended_) {
    return false;
  }
  const bool more = feed_ && feed_(output_);
  return (monitor_ && monitor_->catch_up(output_)) || more;
}

void Client::write_output() {
  const ssize_t count =
      output_.empty() ? 0 : send(socket_.get(), output_.data(), output_.size(), MSG_NOSIGNAL);
  finished_ = count < 0 && !would_block();
  output_.erase(0, static_cast<size_t>(std::max<ssize_t>(count, 0)));
}

bool Client::serve(Time until) {
  due_ = false;
  if (finished_) {
    return false;
  }
  const uint64_t requests_before = requests_;
  read_input();
  bool more = true;
  for (int step = 0; more && step < kStepsPerTurn && output_.size() < kOutputHighWater; ++step) {
    more = produce();
    if (monotonic_now() >= until) {
      break;
    }
  }
  write_output();
  finished_ = finished_ || (input_ended_ && !more && !reply_ && output_.empty());
  watcher_.wait_for(!finished_ && !input_ended_ && input_.size() < kInputHighWater,
                    !finished_ && (more || !output_.empty()));
  return requests_ != requests_before;
}

}  // namespace shinar

#include "babeld/daemon/reloader.h"

#include "base/text.h"
#include "base/time_slice.h"
#include "conf/grammar.h"
#include "conf/ioam_section.h"
#include "conf/live_additions.h"

namespace shinar {
namespace {

// Nobody waits for the discarding, and a whole chain of rules goes in one step.
constexpr Duration kRestWhileDiscarding = 50ms;

}  // namespace

Reply Reloader::request() {
  if (!next_) {
    next_ = std::make_shared<Outcome>();
  }
  return {.lines =
              [outcome = next_](std::string& out) {
                out += outcome->lines;
                return false;
              },
          .ready = [outcome = next_] { return !outcome->status.empty(); },
          .late_status = [outcome = next_] { return outcome->status; }};
}

Time Reloader::advance(Time now) {
  if (stage_ == Stage::idle && !next_) {
    return kNever;
  }
  if (stage_ == Stage::discarding && !next_ && now < rest_until_) {
    return rest_until_;
  }
  const TimeSlice slice;
  do {
    try {
      step();
    } catch (const Error& error) {
      log_.write(Level::error, "", "not reloaded: {}", error.what());
      finish(std::string("no ") + error.what());
    }
    // Applying may be long, so it has a turn to itself.
  } while (stage_ != Stage::idle && stage_ != Stage::applying && !slice.spent());
  rest_until_ = now + kRestWhileDiscarding;
  return now;
}

void Reloader::step() {
  switch (stage_) {
    case Stage::idle:
      current_ = std::exchange(next_, nullptr);
      loader_.emplace(command_line_, conf::Pipes::refuse);
      stage_ = Stage::reading;
      break;
    case Stage::reading:
      if (!loader_->step()) {
        spare_ = loader_->take();
        loader_.reset();
        stage_ = Stage::inheriting_keys;
      }
      break;
    case Stage::inheriting_keys:
      // Applying would do this too, but for all keys in one step.
      if (!conf::inherit_one_key(spare_, running_)) {
        stage_ = Stage::applying;
      }
      break;
    case Stage::applying:
      conf::inherit_live_interfaces(spare_, running_);
      conf::inherit_live_rules(spare_, running_);
      apply_(spare_);
      for (const std::string& line : conf::ioam_section::ended(spare_.ioam, running_.ioam)) {
        current_->lines += printable(line) + "\n";
      }
      ++reloads_;
      log_.write(Level::info, "", "configuration reloaded");
      finish("ok");
      break;
    case Stage::discarding:
      // Freeing a configuration takes a good part of the time that building it does.
      if (!conf::discard_some(spare_)) {
        spare_ = conf::Configuration();
        stage_ = Stage::idle;
      }
      break;
  }
}

void Reloader::finish(std::string status) {
  current_->status = std::move(status);
  if (loader_) {
    spare_ = loader_->take();
    loader_.reset();
  }
  stage_ = Stage::discarding;
}

}  // namespace shinar

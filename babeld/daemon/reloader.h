#pragma once

#include "babeld/control/local/client.h"
#include "conf/loader.h"

namespace shinar {

// Reads the configuration again a few milliseconds at a time, while the daemon goes on routing with
// the old one. The change itself is made in one step, all or nothing.
class Reloader {
 public:
  // Throws, or exchanges its argument with the running configuration.
  using Apply = std::function<void(conf::Configuration&)>;

  Reloader(const conf::CommandLine& command_line, const conf::Configuration& running, Log& log,
           Apply apply)
      : command_line_(command_line), running_(running), log_(log), apply_(std::move(apply)) {}

  // The reply waits for a reload that begins after this call, and so sees the files as they are
  // now.
  Reply request();
  // Returns when to call again.
  Time advance(Time now);
  uint64_t reloads() const { return reloads_; }

 private:
  enum class Stage : uint8_t { idle, reading, inheriting_keys, applying, discarding };
  struct Outcome {
    std::string lines;
    std::string status;  // empty until it is known
  };

  void step();
  void finish(std::string status);

  const conf::CommandLine& command_line_;
  const conf::Configuration& running_;
  Log& log_;
  Apply apply_;

  Stage stage_ = Stage::idle;
  Time rest_until_{};
  std::shared_ptr<Outcome> current_;
  std::shared_ptr<Outcome> next_;
  std::optional<conf::Loader> loader_;
  conf::Configuration spare_;  // the new one, and in the end whichever is not running
  uint64_t reloads_ = 0;
};

}  // namespace shinar

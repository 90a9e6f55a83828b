#pragma once

#include "babeld/control/local/classic_lines.h"
#include "base/file_descriptor.h"
#include "conf/words.h"
#include "kernel/io/event_loop.h"

namespace shinar {

// A feed of lines that goes on until the client ends it. It appends whatever is new, and returns
// whether more is waiting.
using Feed = std::function<bool(std::string& out)>;

// What a request on the local socket is answered with: lines, a status, and perhaps a feed.
struct Reply {
  Answer lines;
  std::string status = "ok";
  Feed feed;
  // If set, nothing is said until it holds.
  std::function<bool()> ready;
  // If set, it gives the status once the lines are out.
  std::function<std::string()> late_status;
};

using RequestHandler = std::function<Reply(conf::Words& request, bool writable)>;

// One connection to the local socket. It never blocks, and its buffers are bounded: requests are
// read, and answers made, only as fast as the client takes them. It works only when it is served.
class Client {
 public:
  Client(EventLoop& loop, FileDescriptor socket, bool writable, const Node& node,
         const RequestHandler& handler, const std::function<bool()>& may_monitor);

  bool finished() const { return finished_; }
  bool monitoring() const { return monitor_.has_value() || feed_; }
  void note_changes(const SlotSet& destinations);
  // Whether serve() has something to do.
  bool due() const { return due_; }
  // Takes one step, and more while the time is before `until`. Returns whether it took a request.
  bool serve(Time until);

 private:
  void read_input();
  bool produce();
  bool take_request();
  void execute(std::string_view line);
  void write_output();

  FileDescriptor socket_;
  bool writable_;
  const Node& node_;
  const RequestHandler& handler_;
  const std::function<bool()>& may_monitor_;
  IoWatcher watcher_;

  SecretText input_;
  std::string output_;
  std::optional<Reply> reply_;
  std::optional<MonitorView> monitor_;
  Feed feed_;
  uint64_t requests_ = 0;
  bool due_ = false;
  bool overlong_ = false;
  bool input_ended_ = false;
  bool finished_ = false;
};

}  // namespace shinar

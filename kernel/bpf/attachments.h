#pragma once

#include <map>

#include "kernel/bpf/transit_program.h"
#include "kernel/io/worker.h"

namespace shinar::kernel {

// Puts a TransitProgram on the interfaces that turn out to need it. That takes the kernel some
// milliseconds, so a worker does it, and the answer is no until then.
class Attachments {
 public:
  Attachments(EventLoop& loop, Log& log, std::shared_ptr<const TransitProgram> program,
              std::function<void(uint32_t ifindex)> tell_of_refusal)
      : program_(std::move(program)),
        tell_of_refusal_(std::move(tell_of_refusal)),
        worker_(loop, log) {}
  ~Attachments();
  Attachments(const Attachments&) = delete;
  Attachments& operator=(const Attachments&) = delete;

  bool has(uint32_t ifindex, TransitProgram::Direction direction, Time now);
  // Whether the program may take packets from there before tc has seen them: the link is like
  // Ethernet, and has no ingress qdisc, such as SQM's, to shape them.
  bool may_redirect_from(uint32_t ifindex, Time now);
  void keep_only(const std::function<bool(uint32_t ifindex)>& wanted);

 private:
  using Place = std::pair<uint32_t, TransitProgram::Direction>;
  struct Attachment {
    std::shared_ptr<FileDescriptor> link;
    bool may_redirect = false;
    bool refused = false;  // at the last call of may_redirect_from()
    Time next_look{};
  };

  Attachment& look_at(const Place& place, Time now);

  std::shared_ptr<const TransitProgram> program_;
  std::function<void(uint32_t ifindex)> tell_of_refusal_;
  std::map<Place, Attachment> attachments_;
  Worker worker_;
};

}  // namespace shinar::kernel

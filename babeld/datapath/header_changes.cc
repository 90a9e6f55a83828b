#include "babeld/datapath/header_changes.h"

#include "base/error.h"
#include "protect/ah.h"

namespace shinar {
namespace {

using TrialHeader = std::array<uint8_t, 8>;

// Hop-by-Hop headers of padding alone, which differ in that and in what follows them.
constexpr TrialHeader kTrialAsSent{59, 0, 1, 4};
constexpr TrialHeader kTrialChanged{net::kControlProtocol, 0, 1, 0, 1, 2};
constexpr Duration kReturnPathRetry = 1s;

}  // namespace

void HeaderChanges::send_trial(const Address& locator) const {
  if (tried_) {
    return;
  }
  Bytes packet;
  net::write_ipv6_header(packet, {locator, locator, 1}, net::kHopByHop, kTrialAsSent.size());
  Writer(packet).bytes(kTrialAsSent);
  kernel::RawSocket::Marked trial{packet, kernel::kTrial};
  raw_.send_all({&trial, 1});
}

void HeaderChanges::take_trial(kernel::QueuedPacket& packet) {
  const std::span<uint8_t> header =
      packet.bytes.subspan(std::min(net::kIpv6HeaderSize, packet.bytes.size()));
  packet.fate = kernel::Fate::drop;
  if (std::ranges::equal(header, kTrialAsSent)) {
    tried_ = true;
    std::ranges::copy(kTrialChanged, header.begin());
    packet.fate = kernel::Fate::repeat_changed;
  } else if (std::ranges::equal(header, kTrialChanged)) {
    allowed_in_queue_ = true;
  }
}

void HeaderChanges::forward(kernel::QueuedPacket& packet) {
  packet.fate = allowed_in_queue_ ? kernel::Fate::pass_changed : kernel::Fate::drop;
  if (!allowed_in_queue_) {
    copies_.push_back({.packet = packet.bytes, .mark = packet.mark, .out = packet.out});
    originals_.push_back(&packet);
  }
}

bool HeaderChanges::has_return_path(uint32_t ifindex, Time now) {
  if (!kernel_state_.has_return_path(ifindex) && next_attempt_ <= now) {
    if (const int error = kernel_state_.add_return_path(ifindex)) {
      next_attempt_ = now + kReturnPathRetry;
      log_.write(Level::error, "protection",
                 "{}: packets with AH are lost: cannot add a tc filter to lo: {}; this kernel needs"
                 " sch_ingress, cls_u32 and act_mirred for them",
                 kernel_state_.member(ifindex).name, error_text(error));
    }
  }
  return kernel_state_.has_return_path(ifindex);
}

// The copy arrives where the original did, since a firewall's rules depend on the interface.
void HeaderChanges::unwrap_ah(kernel::QueuedPacket& queued, const ioam::Packet& packet, Time now) {
  queued.fate = allowed_in_queue_ ? kernel::Fate::pass_changed : kernel::Fate::drop;
  if (allowed_in_queue_) {
    protect::replace_ah(queued.bytes, packet);
  } else if (has_return_path(queued.in, now)) {
    copies_.push_back(
        {.packet = protect::rewrap(queued.bytes, packet, kernel::ReturnPath::flow_label(queued.in)),
         .mark = queued.new_mark != 0 ? queued.new_mark : kernel::kSeen,
         .out = kernel::kLoopback});
    originals_.push_back(&queued);
  } else {
    ++undelivered_;
  }
}

void HeaderChanges::reconcile() {
  if (const uint64_t strays = kernel_state_.take_strays()) {
    undelivered_ += strays;
    log_.write(Level::warning, "protection",
               "packets with AH are lost: our tc filters on lo are gone, or another comes first;"
               " adding them again");
    kernel_state_.remove_return_paths();
  }
}

void HeaderChanges::flush() {
  const size_t failures = raw_.send_all(copies_);
  for (size_t index = 0; index < copies_.size() && failures > 0; ++index) {
    const int error = copies_[index].error;
    kernel::QueuedPacket& original = *originals_[index];
    if (error != 0 && original.for_this_host) {
      ++undelivered_;
      log_.write(Level::warning, "protection",
                 "a packet with AH is lost: cannot send it through lo: {}", error_text(error));
    } else if (error != 0 && error != ENOBUFS) {  // a full link would drop the original too
      ++unchanged_;
      original.fate = kernel::Fate::pass;
      log_.write(Level::warning, kernel_state_.member(original.out).name,
                 "a trace goes on unsigned: cannot send its signed copy: {}", error_text(error));
    }
  }
  copies_.clear();
  originals_.clear();
}

}  // namespace shinar

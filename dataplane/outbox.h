#pragma once

#include <cerrno>
#include <deque>

#include "base/forwarding.h"
#include "dataplane/action.h"
#include "ioam/sign/own_entry.h"

namespace shinar::dataplane {

// One packet for the executor to send.
struct Transmission {
  enum class Purpose : uint8_t {
    control,    // probes, answers and ICMP errors
    trace,      // a user's packet with a trace
    companion,  // a trace beside a user's packet
    signing,    // a trace in transit, with our signature
    protection,
    steering,
    relay,     // a steered packet on to its next hop
    reply,     // a hop's reply on towards the ingress
    delivery,  // decapsulated, for our own kernel
  };
  // What goes with the bytes.
  struct Envelope {
    Purpose purpose = Purpose::control;
    uint32_t mark = 0;
    // In the place of a route. With no gateway, it names the interface to leave or arrive by.
    std::optional<NextHop> via;
    size_t segment_size = 0;  // of TCP that is delivered coalesced
    size_t packets = 1;
    // These are for our own counts.
    RouterId egress;
    uint64_t counter = 0;  // of a signed trace
    uint64_t path_id = 0;
    bool traced = false;
    ioam::InterfaceIds interfaces;
    uint32_t in = 0;  // the interface that a packet in transit came by
  };

  Bytes bytes;
  Envelope envelope;
  int error = 0;  // an errno, which the executor sets

  // A link that is full would have dropped a packet in transit unsigned, too.
  bool failed() const {
    return error != 0 && (error != ENOBUFS || envelope.purpose != Purpose::signing);
  }
};

// The packets that are to be sent, in order. They stay where they are until clear(), and their
// buffers are used again after it.
class Outbox {
 public:
  // With no bytes yet.
  Transmission& add(const Transmission::Envelope& envelope) {
    Transmission& added = size_ < all_.size() ? all_[size_] : all_.emplace_back();
    ++size_;
    added.bytes.clear();
    added.envelope = envelope;
    added.error = 0;
    return added;
  }
  void add(const Transmission::Envelope& envelope, ByteView packet) {
    add(envelope).bytes.assign(packet.begin(), packet.end());
  }
  void truncate(size_t size) { size_ = size; }
  void clear() { size_ = 0; }

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  Transmission& operator[](size_t index) { return all_[index]; }
  const Transmission& operator[](size_t index) const { return all_[index]; }

  // The action that sends all that has been added since there were `first`.
  Action sending(size_t first, Action::Original original) const {
    return {.kind = Action::Kind::send, .original = original, .first = first, .end = size_};
  }
  // Whether nothing has taken the place of that action's packet.
  bool failed(const Action& action) const {
    for (size_t index = action.first; index < action.end; ++index) {
      if (!all_[index].failed()) {
        return false;
      }
    }
    return true;
  }
  // Whether its packet is to go on as it is. One verdict stands for all of a packet's segments, and
  // TCP takes some twice rather than lose one. A link that is full would have dropped those anyway.
  bool passes(const Action& action) const {
    if (action.original != Action::Original::pass_on_failure) {
      return action.kind == Action::Kind::pass;
    }
    for (size_t index = action.first; index < action.end; ++index) {
      if (all_[index].error != 0 && all_[index].error != ENOBUFS) {
        return true;
      }
    }
    return failed(action);
  }

 private:
  std::deque<Transmission> all_;
  size_t size_ = 0;
};

}  // namespace shinar::dataplane

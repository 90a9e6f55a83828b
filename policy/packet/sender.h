#pragma once

#include <deque>

#include "policy/limits.h"
#include "policy/packet/replies.h"
#include "policy/path.h"

namespace shinar::policy {

// The user's packet that is to be encapsulated and steered.
struct InnerPacket {
  ByteView bytes;  // if empty, it is a probe
  bool authenticated = false;
  bool probe = false;  // the bytes are for the hops to read, and are not delivered
};

// A probe of a stretch, which also shows that a packet of that size gets through.
struct StretchProbe {
  RouterId to;
  size_t size = 0;
};

// Encapsulates packets at the ingress, and matches the replies with what it has sent.
class Sender {
 public:
  // What has become of one packet. Hops count from 0.
  struct Receipt {
    uint64_t path_id = 0;
    size_t hops = 0;  // that it was to make
    bool probe = false;
    Duration round_trip{};
    Outcome outcome{};  // a confirmation without a hop's proof counts as `diverted`
    size_t hop = 0;     // where it went wrong
  };

  // A user's packet for whose confirmation there is no room, or no longer.
  struct Unawaited {
    uint64_t path_id = 0;
    Time sent{};
    Duration waited{};
  };
  using TellUnawaited = std::function<void(const Unawaited&)>;

  explicit Sender(const trust::Keyring& keyring) : keyring_(keyring), keys_(keyring, false) {}

  // Writes a packet into `out`, which must stay where it is until finish() has added its MACs.
  // Returns false if a key is missing. The keyring must not change meanwhile.
  bool add(Bytes& out, std::span<const Step> steps, const InnerPacket& inner, uint64_t path_id,
           const Moment& now);
  void finish(const TellUnawaited& unawaited = nullptr);
  // Both at once. Nothing if a key is missing; else valid until the next call.
  std::optional<Routed> encapsulate(std::span<const Step> steps, const InnerPacket& inner,
                                    uint64_t path_id, const Moment& now);
  std::optional<Routed> encapsulate(const StretchProbe& probe, uint64_t path_id, const Moment& now);
  // Returns whether it is authentic.
  bool take_reply(const Routed& reply, Time now, const std::function<void(const Receipt&)>& told);
  void forget_before(Time time);

 private:
  // A packet that has been sent, with what is needed to check a reply to it.
  struct Awaited {
    uint64_t timestamp;
    uint64_t path_id;
    Time sent;
    uint8_t hops;
    bool probe;
    bool settled = false;
    // By segment. The tag of a router-id only tells the hops of one path apart.
    std::array<uint32_t, kMaxHops> proofs{};
    std::array<uint32_t, kMaxHops> routers{};
  };

  // A packet that waits for its MACs. The arrays go by segment.
  struct Unsealed {
    Routed packet;
    Awaited awaited;
    std::array<const HopKey*, kMaxHops> keys;
    std::array<uint32_t, kMaxHops> editions;
    std::array<Tag, kMaxHops> tags;
    Tag whole;
  };

  uint64_t next_timestamp(const Moment& now);
  bool write(Bytes& out, std::span<const Step> steps, uint16_t last_function,
             const InnerPacket& inner, uint64_t path_id, const Moment& now);
  Routed seal_last();
  void await(const Awaited& packet, const TellUnawaited& unawaited);
  Awaited* find_awaited(uint64_t timestamp);
  std::optional<Receipt> settle(Reader& entries, const RouterId& from, Outcome outcome, size_t hops,
                                Time now);

  const trust::Keyring& keyring_;
  HopKeys keys_;
  MacBatch batch_;
  Bytes packet_;
  std::vector<Unsealed> unsealed_;
  uint64_t timestamp_ = 0;
  uint64_t last_settled_ = 0;  // its timestamp
  std::deque<Awaited> awaited_;
  std::deque<Awaited> awaited_probes_;  // apart, so that a fast flow cannot push them out
};

}  // namespace shinar::policy

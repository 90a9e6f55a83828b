#pragma once

#include "dataplane/tunnels.h"
#include "protect/outbound.h"
#include "protect/spao_keys.h"

namespace shinar::dataplane {

// Why a packet that was to be protected has been dropped.
enum class Unsent : uint8_t {
  no_egress,
  no_key,
  clock,
  too_big,
  send_failed,
  from_the_mesh,
  not_selected,
  malformed
};
inline constexpr std::array<std::string_view, 8> kUnsentNames{
    "no_egress",   "no_key",        "clock",        "too_big",
    "send_failed", "from_the_mesh", "not_selected", "malformed"};

// Encapsulates packets in AH or SPAO, a batch at a time.
class Protector {
 public:
  struct Sealed {
    Bytes bytes;
    bool ah_by_kernel = false;
    // Where the tag belongs, once the batch has computed it; or 0.
    size_t tag_at = 0;
    Tag tag{};
  };

  Protector(const trust::Keyring& keyring, Tunnels& tunnels, protect::Outbound& outbound)
      : keyring_(keyring), tunnels_(tunnels), outbound_(outbound), spao_keys_(keyring) {}

  // Whether the key is at hand. Asking for it keeps it so.
  bool ready(const RouterId& egress, ioam::AuthProtocol auth, KeyChoice choice, const Moment& now);
  std::optional<Unsent> add(const InnerPacket& inner, TracePlan plan, KeyChoice choice,
                            const Moment& now);
  // The packets since the last call. Associations and keys must not have changed meanwhile.
  std::span<Sealed> finish();

 private:
  struct Keying {
    protect::Association* association = nullptr;
    const protect::SpaoKey* spao_key = nullptr;
    ioam::Spao spao;
    std::optional<Unsent> failure;
  };

  Keying keying_for(const RouterId& egress, ioam::AuthProtocol auth, KeyChoice choice,
                    const Moment& now);
  void seal(Sealed& sealed, Keying& keying);

  const trust::Keyring& keyring_;
  Tunnels& tunnels_;
  protect::Outbound& outbound_;
  protect::SpaoKeys spao_keys_;
  MacBatch macs_;
  protect::SpaoAuthenticator authenticator_;
  protect::SpaoCovered covered_;
  std::vector<Sealed> sealed_;
  size_t count_ = 0;
  int64_t last_timestamp_ = 0;
};

}  // namespace shinar::dataplane

#pragma once

#include "base/bytes.h"

namespace shinar::fuzz {

// `run` may be given any bytes. The seeds come from our own encoders.
struct Target {
  std::string_view name;
  void (*run)(ByteView input);
  std::vector<Bytes> (*seeds)();
};

extern const Target kBabel, kConfiguration, kSocket, kNetlink, kIoam, kProtection, kStatement,
    kAttestation, kSteered, kPolicy, kUbus, kDataPlane, kValidator, kKeyShare, kMesh;

inline constexpr std::string_view kSwidTag =
    "<SoftwareIdentity name='a' tagId='b' version='1'>"
    "<Entity regid='c' role='tagCreator'/></SoftwareIdentity>";

// Ends the run as a finding.
void require(bool holds, std::string_view promise, std::string_view detail = "");

inline Bytes copy_of(ByteView bytes) {
  return {bytes.begin(), bytes.end()};
}

inline Bytes joined(Bytes head, ByteView rest) {
  Writer(head).bytes(rest);
  return head;
}

// While one of these lives, open() sees only a scratch directory with a key, an identity, a
// registry and a SWID tag, so a made-up statement cannot read a device or block on a pipe.
class ScratchFiles {
 public:
  ScratchFiles();
  ~ScratchFiles();
  ScratchFiles(const ScratchFiles&) = delete;
  ScratchFiles& operator=(const ScratchFiles&) = delete;
};

}  // namespace shinar::fuzz

#pragma once

#include <map>

#include "base/json.h"
#include "base/time.h"
#include "protect/spao.h"

namespace shinar::ctl {

// Describes the authenticator options in a capture, and verifies them if it has a key.
class SpaoCheck {
 public:
  // Each throws an Error that names the file.
  void read_key(const std::string& path);
  void read_master_secret(const std::string& path);
  Duration epoch_length = 24h;

  // One that the capture has `truncated` cannot be verified.
  JsonObject describe(ByteView option, const protect::SpaoCovered& covered, Duration captured,
                      bool truncated);
  bool has_key() const { return key_ || !master_.empty(); }
  // Whether any that it has looked at was forged or malformed.
  bool found_fault() const { return found_fault_; }

 private:
  // The time at which it was sent, if the key of some epoch fits.
  std::optional<Duration> try_epochs(const ioam::Spao& spao, const protect::SpaoCovered& covered,
                                     Duration captured);

  std::optional<protect::SpaoKey> key_;
  SecretBytes master_;
  std::map<std::pair<uint16_t, int64_t>, Secret<16>> secret_values_;
  MacBatch macs_;
  protect::SpaoAuthenticator authenticator_;
  bool found_fault_ = false;
};

}  // namespace shinar::ctl

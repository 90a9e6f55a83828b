#pragma once

#include "policy/attestation/messages.h"
#include "policy/language/setup.h"
#include "policy/registry.h"

namespace shinar::policy {

// A reference as the verifier's operator has approved it: a router that shows these PCRs, signed
// with this key, has this setup.
struct ApprovedState {
  std::string file;
  Bytes key;
  trust::Pcrs pcrs;
  Setup setup;
};

// One router's answer to one challenge.
struct Exchange {
  RouterId verifier;
  RouterId router;
  Ed25519 key;  // of the router's certificate
  Challenge challenge;
  Bytes evidence;  // as it has come
};

struct Appraisal {
  Standing standing;
  std::string reason;     // unless it is endorsed
  std::string reference;  // the file of the state that the router is in, if any
};

// FABRID 4.6: a router is endorsed if its TPM shows an approved state, its attributes are that
// state's or are private, and that state's attributes satisfy each of its offers. It may take a
// large part of a second.
Appraisal appraise(const Exchange& exchange, std::span<const ApprovedState> approved,
                   const Registry& registry);

}  // namespace shinar::policy

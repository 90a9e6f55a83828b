#pragma once

#include "ioam/keys/keyring.h"
#include "ioam/verify/record.h"

// What the egress says of a requested trace.
namespace shinar::ioam {

struct TraceResult {
  Verdict verdict{};
  // It is signed with the ingress's key, so nobody on the way back can have changed it.
  bool authentic = false;
  ByteView trace;
};

// The whole packet.
Bytes trace_result_packet(const Record& record, const Keyring& keyring);
std::optional<TraceResult> read_trace_result(const Control& control, const RouterId& egress,
                                             const Keyring& keyring);

}  // namespace shinar::ioam

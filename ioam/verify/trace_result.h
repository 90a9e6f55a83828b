#pragma once

#include "ioam/verify/record.h"
#include "trust/keys/keyring.h"

// What the egress says of a requested trace.
namespace shinar::ioam {

// The egress's answer to a request for a trace.
struct TraceResult {
  Verdict verdict{};
  // It is signed with the ingress's key, so nobody on the way back can have changed it.
  bool authentic = false;
  ByteView trace;
};

// The whole packet.
Bytes trace_result_packet(const Record& record, const trust::Keyring& keyring);
std::optional<TraceResult> read_trace_result(const Control& control, const RouterId& egress,
                                             const trust::Keyring& keyring);

}  // namespace shinar::ioam

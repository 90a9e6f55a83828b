#pragma once

#include "ioam/wire/control.h"
#include "trust/keys/keyring.h"

// A router's report of what it has seen, under the key with which it signs traces for the reader.
namespace shinar::ioam {

// The whole packet. With no key yet, the report goes unsigned and the key is asked for.
Bytes signed_report_packet(const trust::Keyring& keyring, const RouterId& to, ControlType type,
                           uint64_t nonce, ByteView body, Time now);

struct SignedReport {
  ByteView body;
  bool authentic = false;  // if not, it is unsigned, or we have no key to check it with
};

// Nothing if it is cut short, has another version, or has a signature that is wrong.
std::optional<SignedReport> read_signed_report(const trust::Keyring& keyring, const RouterId& from,
                                               const Control& control);

}  // namespace shinar::ioam

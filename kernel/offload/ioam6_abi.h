#pragma once

#include <cstdint>

// The numbers of Linux's IOAM interface, which never change. They are stated here so that the
// daemon builds with headers that are older than the kernel it runs on.
namespace shinar::kernel::ioam6_abi {

// <linux/ioam6_genl.h>, from Linux 5.15.
inline constexpr const char* kFamilyName = "IOAM6";
inline constexpr uint8_t kFamilyVersion = 1;

enum Command : uint8_t {
  kAddNamespace = 1,
  kDelNamespace = 2,
  kDumpNamespaces = 3,
  kAddSchema = 4,
  kDelSchema = 5,
  kDumpSchemas = 6,
  kSetNamespaceSchema = 7,
};

enum Attribute : uint8_t {
  kNamespaceId = 1,
  kNamespaceData = 2,
  kNamespaceDataWide = 3,
  kSchemaId = 4,
  kSchemaData = 5,
};

// LWTUNNEL_ENCAP_IOAM6, from Linux 5.15.
inline constexpr uint16_t kEncapType = 9;

// <linux/ioam6_iptunnel.h>, from Linux 5.16.
enum TunnelAttribute : uint8_t {
  kTunnelMode = 1,
  kTunnelDestination = 2,
  kTunnelTrace = 3,
  // From Linux 6.12. Older kernels refuse it, and would pick a source that the egress does not
  // know.
  kTunnelSource = 6,
};
inline constexpr uint8_t kModeEncap = 2;

}  // namespace shinar::kernel::ioam6_abi

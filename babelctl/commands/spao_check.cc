#include "babelctl/commands/spao_check.h"

#include <fcntl.h>

#include "base/file_descriptor.h"
#include "base/text.h"
#include "base/text_encoding.h"
#include "trust/drkey.h"
#include "trust/files.h"

namespace shinar::ctl {
namespace {

// Hexadecimal digits, alone or as in an identity's drkey.secret.
SecretBytes read_secret(const std::string& path) {
  SecretText text(1024);
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  const ssize_t size = file ? read(file.get(), text.data(), text.size()) : -1;
  if (size < 0) {
    throw Error("{}: cannot read it: {}", path, error_text());
  }
  const bool whole = static_cast<size_t>(size) < text.size();
  text.resize(static_cast<size_t>(size));
  text = decode_saved_text(std::move(text), path);
  constexpr std::string_view kFormat = "shinar-drkey 1";
  std::string_view digits = trimmed({text.data(), text.size()});
  digits.remove_prefix(digits.starts_with(kFormat) ? kFormat.size() : 0);
  auto secret = parse_hex(trimmed(digits));
  if (!secret || !whole) {
    throw Error("{}: expected nothing but an even number of hexadecimal digits", path);
  }
  return *std::move(secret);
}

drkey::Key host_key(const drkey::Key& secret_value, const ioam::Spao& spao,
                    const protect::SpaoCovered& covered) {
  const drkey::Host source(covered.address_types & 0xf, covered.source_host);
  const drkey::Host destination(covered.address_types >> 4, covered.destination_host);
  const bool backwards = spao.receiver_side();
  const drkey::Key level1 =
      drkey::level1(secret_value, backwards ? covered.source_as : covered.destination_as);
  const drkey::Host& holder = backwards ? source : destination;
  return spao.host_to_host()
             ? drkey::host_host(level1, spao.protocol(), backwards ? destination : source, holder)
             : drkey::as_host(level1, spao.protocol(), holder);
}

}  // namespace

void SpaoCheck::read_key(const std::string& path) {
  const SecretBytes secret = read_secret(path);
  if (!valid_key_size(MacAlgorithm::aes_cmac, secret.size())) {
    throw Error("{}: expected a key of 16 or 32 bytes, found {}", path, secret.size());
  }
  key_.emplace(secret);
}

void SpaoCheck::read_master_secret(const std::string& path) {
  master_ = read_secret(path);
}

// "Absolute time and DRKey selection", with the capture's time as the receiver's.
std::optional<Duration> SpaoCheck::try_epochs(const ioam::Spao& spao,
                                              const protect::SpaoCovered& covered,
                                              Duration captured) {
  const uint16_t protocol = spao.protocol() == drkey::kScmp ? drkey::kScmp : drkey::kGeneric;
  for (const int step : {0, -1, 1}) {
    const Duration begin = epoch_length * (captured / epoch_length + step);
    const auto [value, fresh] = secret_values_.try_emplace({protocol, begin / 1s});
    if (fresh) {
      value->second = drkey::secret_value(
          master_, protocol,
          {static_cast<uint32_t>(begin / 1s), static_cast<uint32_t>((begin + epoch_length) / 1s)});
    }
    if (authenticator_.verifies(macs_, protect::SpaoKey(host_key(value->second, spao, covered)),
                                spao, covered)) {
      return begin + Duration(spao.timestamp / 1000);
    }
  }
  return std::nullopt;
}

JsonObject SpaoCheck::describe(ByteView option, const protect::SpaoCovered& covered,
                               Duration captured, bool truncated) {
  JsonObject object;
  object.add("option", "spao");
  const auto spao = ioam::Spao::parse(option);
  if (!spao || covered.payload.size() + covered.path.size() + 128 > MacBatch::kMaxMessageSize) {
    found_fault_ |= has_key();
    return object.add("malformed", true);
  }
  object.add("spi", spao->spi)
      .add("algorithm", ioam::kSpaoAlgorithmNames[static_cast<size_t>(spao->algorithm)]);
  if (spao->uses_drkey()) {
    object.add("key_type", spao->host_to_host() ? "host-host" : "as-host");
    object.add("direction", spao->receiver_side() ? "receiver" : "sender")
        .add("protocol", spao->protocol());
  }
  object.add(spao->uses_drkey() ? "timestamp" : "sequence", spao->timestamp)
      .add("authenticator", hex(spao->authenticator));
  const bool derivable = !master_.empty() && spao->uses_drkey();
  if (!key_ && !derivable) {
    return object.add("verdict", "unchecked");
  }
  if (truncated) {
    return object.add("verdict", "truncated");
  }
  const auto sent = derivable ? try_epochs(*spao, covered, captured) : std::nullopt;
  const bool valid = sent || (key_ && authenticator_.verifies(macs_, *key_, *spao, covered));
  found_fault_ |= !valid;
  if (sent) {
    object.add("age_us", (captured - *sent).count());
  }
  return object.add("verdict", valid ? "valid" : "forged");
}

}  // namespace shinar::ctl

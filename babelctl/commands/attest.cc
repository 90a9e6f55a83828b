// `babelctl attest`: reference values, and the endorsement of a router that still shows them.
#include <unistd.h>

#include "babelctl/commands/tpm.h"
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "crypto/random.h"
#include "policy/endorsement.h"
#include "trust/files.h"

namespace shinar::ctl {
namespace {

struct Reference {
  static constexpr std::string_view kFileFormat = "shinar-reference 1";

  RouterId router;
  Bytes key;
  Pcrs pcrs;

  static Reference load(const std::string& path) {
    const SecretBytes text = trust::read_lines(path, kFileFormat);
    Reference result;
    for (size_t line = 1; const std::string_view each : split(text_of(text), '\n')) {
      std::string content(each.substr(0, each.find('#')));
      std::ranges::replace(content, '\t', ' ');
      auto words = split(content, ' ');
      std::erase(words, "");
      words.resize(3);
      const SecretBytes value = parse_hex(words[words[0] == "pcr" ? 2 : 1]).value_or(SecretBytes());
      const auto number = parse_unsigned(words[1]);
      if (const auto router = RouterId::parse(words[1]); router && words[0] == "router") {
        result.router = *router;
      } else if (words[0] == "key" && !value.empty()) {
        result.key.assign(value.begin(), value.end());
      } else if (words[0] == "pcr" && number && *number < kPcrCount && value.size() == 32) {
        result.pcrs[static_cast<unsigned>(*number)].assign(value.begin(), value.end());
      } else if (!words[0].empty()) {
        throw Error("{}:{}: expected 'router ID', 'key HEX' or 'pcr NUMBER SHA256'", path, line);
      }
      ++line;
    }
    if (!result.router.valid() || result.key.empty() || result.pcrs.empty()) {
      throw Error("{}: expected a router, a key and at least one PCR", path);
    }
    return result;
  }
};

int record_reference(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  const RouterId router = checked_router_id(words[2]);
  Tpm tpm(words[1]);
  std::string text = fmt::format("router {}\nkey {}\n", router.text(), hex(tpm.public_key()));
  const std::string list = words.size() > 4 ? words[4] : "0,1,2,3,4,5,6,7";
  for (const std::string_view each : split(list, ',')) {
    const uint64_t number = parse_unsigned(each).value_or(kPcrCount);
    if (number >= kPcrCount) {
      throw Failure(kUsage, "expected PCRs from 0 to 23 with commas between them, found '{}'",
                    list);
    }
    text += fmt::format("pcr {} {}\n", number, hex(tpm.read_pcr(static_cast<unsigned>(number))));
  }
  trust::create_file(words[3], Reference::kFileFormat, bytes_of(text), trust::kPublicMode);
  invocation.json ? print_json({{"router_id", router.text()}, {"reference", words[3]}})
                  : fmt::print("Recorded the TPM's key and PCRs in {}.\n", printable(words[3]));
  return kSuccess;
}

int check_and_endorse(const Invocation& invocation) {
  using policy::Endorsement;
  const std::vector<std::string>& words = invocation.arguments;
  const auto seconds = words.size() > 5 ? parse_unsigned(words[5]).value_or(0) : 86400;
  if (seconds == 0 || seconds > uint64_t{366} * 86400) {
    throw Failure(kUsage, "expected a number of seconds, of a year at most, found '{}'", words[5]);
  }
  const Reference reference = Reference::load(words[2]);
  const trust::Identity verifier = trust::Identity::load(words[3]);
  const std::string& path = words[4];
  const bool replacing = access(path.c_str(), F_OK) == 0;
  if (replacing) {
    trust::read_file(path, Endorsement::kFileFormat);  // so that nothing else is overwritten
  }
  std::array<uint8_t, 32> nonce{};
  system_random(nonce);
  Tpm tpm(words[1]);
  try {
    tpm.quote(nonce, reference.pcrs).verify(reference.key, nonce, reference.pcrs);
  } catch (const Error& error) {
    const bool removed = replacing && unlink(path.c_str()) == 0;
    throw Failure(kNo, "router {} is not endorsed: {}{}", reference.router.text(), error.what(),
                  removed ? "; " + path + " is removed" : "");
  }
  const auto now =
      std::chrono::duration_cast<Duration>(std::chrono::system_clock::now().time_since_epoch());
  const Endorsement endorsement{reference.router, {now, now + 1s * static_cast<int64_t>(seconds)}};
  trust::replace_file(path, Endorsement::kFileFormat, bytes_of(endorsement.sign(verifier)));
  invocation.json
      ? print_json(
            {{"router_id", reference.router.text()}, {"endorsement", path}, {"seconds", seconds}})
      : fmt::print("Endorsed router {} for {} s in {}.\n", reference.router.text(), seconds,
                   printable(path));
  return kSuccess;
}

}  // namespace

int attest(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  if (words[0] == "record" && (words.size() == 4 || words.size() == 5)) {
    return record_reference(invocation);
  }
  if (words[0] == "check" && (words.size() == 5 || words.size() == 6)) {
    return check_and_endorse(invocation);
  }
  throw Failure(kUsage,
                "usage: babelctl attest record TCTI ROUTER-ID REFERENCE [PCR,...], or attest check "
                "TCTI REFERENCE VERIFIER-DIR ENDORSEMENT [SECONDS]");
}

}  // namespace shinar::ctl

// `babelctl attest`: reference values, and the endorsement of a router that still shows them.
#include <unistd.h>

#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "crypto/random.h"
#include "policy/endorsement.h"
#include "trust/files.h"
#include "trust/reference.h"
#include "trust/tpm.h"

namespace shinar::ctl {
namespace {

using trust::Reference;

// A PCR starts as all zeros or all ones.
bool is_unmeasured(const trust::Pcrs::value_type& pcr) {
  const Sha256::Digest& value = pcr.second;
  return (value[0] == 0 || value[0] == UINT8_MAX) &&
         std::ranges::count(value, value[0]) == std::ssize(value);
}

// The TPM's key and its present state. The list of PCRs is the argument at `position`, if any.
Reference measure(const std::vector<std::string>& words, size_t position, const RouterId& router) {
  const std::string list = words.size() > position ? words[position] : "0,1,2,3,4,5,6,7";
  trust::PcrSelection selection = 0;
  for (const std::string_view each : split(list, ',')) {
    const uint64_t number = parse_unsigned(each).value_or(trust::kPcrCount);
    if (number >= trust::kPcrCount) {
      throw Failure(kUsage, "expected PCRs from 0 to 23 with commas between them, found '{}'",
                    list);
    }
    selection |= trust::PcrSelection{1} << number;
  }
  trust::Tpm tpm(words[1]);
  Reference reference{router, tpm.public_key(), tpm.read_pcrs(selection)};
  if (std::ranges::all_of(reference.pcrs, is_unmeasured)) {
    fmt::print(stderr,
               "babelctl: warning: nothing has been measured into these PCRs, so they will be the "
               "same whatever the router boots\n");
  }
  return reference;
}

int record_reference(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  const Reference reference = measure(words, 4, checked_router_id(words[2]));
  trust::create_file(words[3], Reference::kFirstFormat, bytes_of(reference.text()),
                     trust::kPublicMode);
  invocation.json ? print_json({{"router_id", reference.router.text()}, {"reference", words[3]}})
                  : fmt::print("Recorded the TPM's key and PCRs in {}.\n", printable(words[3]));
  return kSuccess;
}

// The router-id and the attributes are those of the running daemon.
int enrol_router(const Invocation& invocation) {
  const std::vector<std::string>& words = invocation.arguments;
  Connection daemon(invocation.socket);
  const std::string router = fetch(daemon, "show status").at(0).at("router_id");
  Reference reference = measure(words, 3, checked_router_id(router));
  daemon.ask("show config", [&](const std::string& line) {
    if (line.starts_with("attribute ")) {
      reference.attributes.emplace(reference.attributes.size(), line);
    }
  });
  trust::create_file(words[2], Reference::kFileFormat, bytes_of(reference.text()),
                     trust::kPublicMode);
  const size_t count = reference.attributes.size();
  invocation.json
      ? print_json({{"router_id", router}, {"reference", words[2]}, {"attributes", count}})
      : fmt::print("Recorded the TPM's key, {} PCRs and {} attributes of router {} in {}.\n",
                   reference.pcrs.size(), count, reference.router.text(), printable(words[2]));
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
  trust::Tpm tpm(words[1]);
  try {
    const auto wanted = trust::MeasuredState::of(reference.pcrs);
    const auto state = tpm.quote(nonce, wanted.selection).verify(reference.key, nonce);
    if (state.value != wanted) {
      throw Error("{}", state.value ? "the PCRs are not those of the reference" : state.reason);
    }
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
  if (words[0] == "enrol" && (words.size() == 3 || words.size() == 4)) {
    return enrol_router(invocation);
  }
  if (words[0] == "check" && (words.size() == 5 || words.size() == 6)) {
    return check_and_endorse(invocation);
  }
  throw Failure(kUsage,
                "usage: babelctl attest enrol TCTI REFERENCE [PCR,...], attest record TCTI "
                "ROUTER-ID REFERENCE [PCR,...], or attest check "
                "TCTI REFERENCE VERIFIER-DIR ENDORSEMENT [SECONDS]");
}

}  // namespace shinar::ctl

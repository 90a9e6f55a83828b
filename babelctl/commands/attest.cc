// `babelctl attest`: reference values, and the endorsement of a router that still shows them.
#include <unistd.h>

#include <future>
#include <thread>
#include <utility>

#include "babelctl/failure.h"
#include "babelctl/limits.h"
#include "babelctl/report.h"
#include "base/router_names.h"
#include "base/text.h"
#include "crypto/random.h"
#include "policy/endorsement.h"
#include "trust/files.h"
#include "trust/reference.h"
#include "trust/tpm.h"

namespace shinar::ctl {
namespace {

using trust::Reference;

// The arguments, with the options that may end them taken off.
struct AttestArguments {
  explicit AttestArguments(std::vector<std::string> all) : words(std::move(all)) {
    for (size_t size = words.size(); size > 3; words.resize(size -= 2)) {
      const std::string& value = words[size - 1];
      if (words[size - 2] == "password") {
        tpm.password_file = value;
      } else if (words[size - 2] == "timeout") {
        const uint64_t seconds = parse_unsigned(value).value_or(0);
        if (seconds == 0 || std::cmp_greater(seconds, kMaxTpmTimeout / 1s)) {
          throw Failure(kUsage, "expected a timeout of 1 to {} seconds, found '{}'",
                        kMaxTpmTimeout / 1s, value);
        }
        timeout = 1s * static_cast<int64_t>(seconds);
      } else {
        break;
      }
    }
    tpm.tcti = words.size() > 1 ? words[1] : "";
  }

  std::vector<std::string> words;
  trust::TpmAccess tpm;
  Duration timeout = kDefaultTpmTimeout;
};

// Returns what `ask(tpm)` does. tpm2-tss waits for ever, so a thread does the waiting, and is left
// behind if the TPM is silent.
template <class Ask>
auto ask_the_tpm(const AttestArguments& arguments, const Ask& ask) {
  std::packaged_task task([access = arguments.tpm, ask] {
    trust::Tpm tpm(access);
    return ask(tpm);
  });
  auto answer = task.get_future();
  std::thread asking(std::move(task));
  if (answer.wait_for(arguments.timeout) != std::future_status::ready) {
    asking.detach();
    throw Failure(kNo, "the TPM at {} has not answered in {} s", arguments.tpm.tcti,
                  arguments.timeout / 1s);
  }
  asking.join();
  return answer.get();
}

void require_measurements(const Reference& reference) {
  if (trust::is_unmeasured(reference.pcrs)) {
    throw Error(
        "nothing has been measured into these PCRs, so they are the same whatever the router "
        "boots; turn on measured boot in its firmware, or name other PCRs");
  }
}

// The TPM's key and its present state. The list of PCRs is the argument at `position`, if any.
Reference measure(const AttestArguments& arguments, size_t position, const RouterId& router) {
  const std::vector<std::string>& words = arguments.words;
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
  Reference reference = ask_the_tpm(arguments, [router, selection](trust::Tpm& tpm) {
    return Reference{router, tpm.public_key(), tpm.read_pcrs(selection)};
  });
  require_measurements(reference);
  return reference;
}

// A name is looked up by the daemon on this machine, which may be that router or its verifier.
RouterId router_called(const Invocation& invocation, const std::string& text) {
  if (!is_router_name(text)) {
    return checked_router_id(text);
  }
  for (const char* request : {"show status", "show keys"}) {
    for (const Json& row : fetch(invocation, request)) {
      if (folded_name(cell(row, "router_name").text) == folded_name(text) &&
          !row.value("revoked", false)) {
        return checked_router_id(row.at("router_id"));
      }
    }
  }
  throw Failure(kNo, "no router is known as '{}'; 'babelctl keys' lists the names", text);
}

int record_reference(const Invocation& invocation, const AttestArguments& arguments) {
  const std::vector<std::string>& words = arguments.words;
  const Reference reference = measure(arguments, 4, router_called(invocation, words[2]));
  trust::create_file(words[3], Reference::kFirstFormat, bytes_of(reference.text()),
                     trust::kPublicMode);
  invocation.json ? print_json({{"router_id", reference.router.text()}, {"reference", words[3]}})
                  : fmt::print("Recorded the TPM's key and PCRs in {}.\n", printable(words[3]));
  return kSuccess;
}

// The router-id and the attributes are those of the running daemon.
int enrol_router(const Invocation& invocation, const AttestArguments& arguments) {
  const std::vector<std::string>& words = arguments.words;
  Connection daemon(invocation.socket);
  const Json status = fetch(daemon, "show status").at(0);
  const std::string router = status.at("router_id");
  Reference reference = measure(arguments, 3, checked_router_id(router));
  daemon.ask("show config", [&](const std::string& line) {
    if (line.starts_with("attribute ")) {
      reference.attributes.emplace(reference.attributes.size(), line);
    }
  });
  trust::create_file(words[2], Reference::kFileFormat, bytes_of(reference.text()),
                     trust::kPublicMode);
  const size_t count = reference.attributes.size();
  invocation.json
      ? print_json({{"router_id", router},
                    {"router_name", status.value("router_name", Json())},
                    {"reference", words[2]},
                    {"attributes", count}})
      : fmt::print("Recorded the TPM's key, {} PCRs and {} attributes of router {} in {}.\n",
                   reference.pcrs.size(), count, printable(router_cell(status).text),
                   printable(words[2]));
  return kSuccess;
}

int check_and_endorse(const Invocation& invocation, const AttestArguments& arguments) {
  using policy::Endorsement;
  const std::vector<std::string>& words = arguments.words;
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
  const auto wanted = trust::MeasuredState::of(reference.pcrs);
  // A TPM that cannot be reached has shown nothing, so the last endorsement then stands.
  const auto state = ask_the_tpm(arguments, [nonce, wanted, key = reference.key](trust::Tpm& tpm) {
    try {
      return tpm.quote(nonce, wanted.selection).verify(key, nonce);
    } catch (const Error& error) {
      return Result<trust::MeasuredState>::failure(error.what());
    }
  });
  try {
    if (state.value != wanted) {
      throw Error("{}", state.value ? "the PCRs are not those of the reference" : state.reason);
    }
    require_measurements(reference);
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
  const AttestArguments arguments(invocation.arguments);
  const std::vector<std::string>& words = arguments.words;
  if (words[0] == "record" && (words.size() == 4 || words.size() == 5)) {
    return record_reference(invocation, arguments);
  }
  if (words[0] == "enrol" && (words.size() == 3 || words.size() == 4)) {
    return enrol_router(invocation, arguments);
  }
  if (words[0] == "check" && (words.size() == 5 || words.size() == 6)) {
    return check_and_endorse(invocation, arguments);
  }
  throw Failure(kUsage,
                "usage: babelctl attest enrol TCTI REFERENCE [PCR,...], attest record TCTI "
                "ROUTER REFERENCE [PCR,...], or attest check "
                "TCTI REFERENCE IDENTITY ENDORSEMENT [SECONDS]; each may end with password "
                "FILE and timeout SECONDS");
}

}  // namespace shinar::ctl

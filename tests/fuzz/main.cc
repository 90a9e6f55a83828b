// One program holds every target: `fuzz --target=NAME [--seeds=DIRECTORY] [libFuzzer's flags]`.
#include <fmt/format.h>

#include <fstream>

#include "base/text.h"
#include "tests/fuzz/target.h"

namespace shinar::fuzz {
namespace {

const std::array kTargets{&kBabel,      &kConfiguration, &kSocket,    &kNetlink,  &kIoam,
                          &kProtection, &kStatement,     &kSteered,   &kPolicy,   &kUbus,
                          &kDataPlane,  &kAttestation,   &kValidator, &kKeyShare, &kMesh};
const Target* chosen = nullptr;

std::string_view flag(std::span<char*> arguments, std::string_view name) {
  for (const std::string_view argument : arguments) {
    if (argument.starts_with(name)) {
      return argument.substr(name.size());
    }
  }
  return "";
}

// With no target, it lists them.
void start(std::span<char*> arguments) {
  for (const Target* target : kTargets) {
    chosen = target->name == flag(arguments, "--target=") ? target : chosen;
  }
  if (chosen == nullptr) {
    for (const Target* target : kTargets) {
      fmt::print("{}\n", target->name);
    }
    std::exit(arguments.size() > 1 ? 1 : 0);
  }
  if (const std::string_view directory = flag(arguments, "--seeds="); !directory.empty()) {
    size_t number = 0;
    for (const Bytes& seed : chosen->seeds()) {
      std::ofstream(fmt::format("{}/seed-{}", directory, ++number)) << text_of(seed);
    }
  }
}

}  // namespace

void require(bool holds, std::string_view promise, std::string_view detail) {
  if (!holds) {
    fmt::print(stderr, "Broken promise: {}\n{}\n", promise, detail);
    std::abort();
  }
}

}  // namespace shinar::fuzz

extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  shinar::fuzz::start({*arguments, static_cast<size_t>(*count)});
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  shinar::fuzz::chosen->run({data, size});
  return 0;
}

// Valgrind knows neither AVX-512, nor VAES, nor SHA-NI. So this runs each such kernel twice, one
// instruction at a time, with different keys and messages. The instruction pointer, the flags and
// the general registers must agree at every step, and then so do all branches and addresses. A
// secret that merely passes through a general register fails too, so this needs an optimised build.
#include <cstdio>

#ifdef __x86_64__
#include <sys/random.h>
#include <ucontext.h>

#include <csignal>
#include <string>

#include "crypto/batch/lanes.h"

namespace shinar::lanes {
namespace {

constexpr size_t kMaxJobs = 30;
constexpr size_t kMaxSize = 70;
constexpr size_t kTextSize = 20;

// All state is here, so that the two runs start with the same registers.
struct {
  std::array<Key, kMaxJobs> keys;
  std::array<std::array<uint8_t, kMaxSize + kSlack>, kMaxJobs> messages;
  std::array<std::array<uint8_t, kTagSize>, kMaxJobs> tags;
} secrets;
std::array<const Key*, kMaxJobs> key_pointers;
std::array<Job, kMaxJobs> jobs;
std::array<Chain, kMaxJobs> chains;
const Kernel* kernel;
volatile uint64_t fingerprint;
volatile uint64_t steps;

void on_step(int /*signal*/, siginfo_t* /*info*/, void* context) {
  const auto& registers = static_cast<ucontext_t*>(context)->uc_mcontext.gregs;
  uint64_t mixed = fingerprint;
  for (int index = REG_R8; index <= REG_EFL; ++index) {
    mixed = (mixed ^ mixed >> 29 ^ static_cast<uint64_t>(registers[index])) * 0x9e3779b97f4a7c15;
  }
  fingerprint = mixed;
  steps = steps + 1;
}

void run_kernel() {
  // These reach the narrowest code, one vector's lanes, and the two vectors that only AVX-512 has.
  for (const size_t count : {size_t{3}, size_t{13}, kernel->name == "avx512" ? kMaxJobs : 0}) {
    for (size_t function = 0; function < kFunctions; ++function) {
      kernel->run[function](std::span(jobs).first(count));
      if (kernel->link[function] != nullptr) {
        kernel->link[function](std::span(chains).first(count), 0, kTextSize);
      }
    }
  }
}

// It shows that the check can fail.
void look_up_by_secret() {
  static std::array<volatile uint8_t, 1 << 16> table;
  for (const Key& key : secrets.keys) {
    table[key.words[0] % table.size()] = 1;
  }
}

void (*volatile work)();

[[gnu::noinline]] void step_through() {
  fingerprint = 0;
  steps = 0;
  const auto function = work;
  // This clears the scratch registers and sets the trap flag, below the red zone.
  asm volatile(
      ".irp name, eax, ecx, edx, esi, edi, r8d, r9d, r10d, r11d\n xor %%\\name, %%\\name\n .endr\n"
      "sub $128, %%rsp; pushf; orl $0x100, (%%rsp); popf; add $128, %%rsp" ::
          : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "cc", "memory");
  function();
  asm volatile("sub $128, %%rsp; pushf; andl $~0x100, (%%rsp); popf; add $128, %%rsp" ::
                   : "cc", "memory");
}

[[gnu::noinline]] bool draw_secrets() {
  return getrandom(&secrets, sizeof secrets, 0) == sizeof secrets;
}

[[gnu::noinline]] bool runs_agree(void (*function)()) {
  static volatile uint64_t first;
  work = function;
  if (!draw_secrets()) {
    return false;
  }
  step_through();
  first = fingerprint;
  if (!draw_secrets()) {
    return false;
  }
  step_through();
  return first == fingerprint;
}

int check_all() {
  for (size_t index = 0; index < kMaxJobs; ++index) {
    uint8_t* message = secrets.messages[index].data();
    uint8_t* tag = secrets.tags[index].data();
    key_pointers[index] = &secrets.keys[index];
    jobs[index] = {key_pointers[index], message, tag, index % 4 == 0 ? 32 : kMaxSize};
    chains[index] = {&key_pointers[index], message + 4 + kTextSize, tag, 1};
  }
  struct sigaction action {};
  action.sa_sigaction = on_step;
  action.sa_flags = SA_SIGINFO;
  sigaction(SIGTRAP, &action, nullptr);
  if (runs_agree(look_up_by_secret)) {
    std::puts("An address that depends on a secret has gone unnoticed.");
    return 1;
  }
  int status = 0;
  for (const Kernel& each : kernels()) {
    if (each.name == "avx2") {
      continue;  // Valgrind checks it, and more quickly
    }
    kernel = &each;
    const bool agree = runs_agree(run_kernel);
    std::printf("%s: %zu steps %s\n", std::string(each.name).c_str(), static_cast<size_t>(steps),
                agree ? "depend on no secret" : "DEPEND ON A SECRET");
    status |= agree ? 0 : 1;
  }
  return status;
}

}  // namespace
}  // namespace shinar::lanes

int main() {
  return shinar::lanes::check_all();
}
#else
int main() {
  std::puts("This check needs x86-64.");
  return 1;
}
#endif

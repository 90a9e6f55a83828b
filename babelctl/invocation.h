#pragma once

#include <string>
#include <vector>

namespace shinar::ctl {

// What the command line gives to a command.
struct Invocation {
  std::string socket;
  bool json = false;
  std::vector<std::string> arguments;  // those after the command's name
};

// Each command returns the exit code.
int status(const Invocation& invocation);
int doctor(const Invocation& invocation);
int interfaces(const Invocation& invocation);
int neighbours(const Invocation& invocation);
int routes(const Invocation& invocation);
int why(const Invocation& invocation);
int metrics(const Invocation& invocation);
int serve_web(const Invocation& invocation);
int monitor(const Invocation& invocation);
int config(const Invocation& invocation);
int reload(const Invocation& invocation);
int apply(const Invocation& invocation);
int keygen(const Invocation& invocation);
int data_plane(const Invocation& invocation);
int paths(const Invocation& invocation);
int verdicts(const Invocation& invocation);
int traces(const Invocation& invocation);
int trace(const Invocation& invocation);
int exports(const Invocation& invocation);
int protection(const Invocation& invocation);
int domain(const Invocation& invocation);
int keys(const Invocation& invocation);
int policies(const Invocation& invocation);
int attestation(const Invocation& invocation);
int attest(const Invocation& invocation);
int verify(const Invocation& invocation);
int decode(const Invocation& invocation);

}  // namespace shinar::ctl

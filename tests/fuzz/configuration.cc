// A configuration file, in any encoding; the file of a graceful restart; and a search on the page.
#include "babelctl/web/route_query.h"
#include "babeld/daemon/state_file.h"
#include "conf/grammar.h"
#include "conf/text_file.h"
#include "tests/fuzz/target.h"
#include "tests/sim/mesh.h"

namespace shinar::fuzz {
namespace {

constexpr std::array kStatementsToPrint{
    "protocol-group ff02::1:7\nprotocol-port 7\nrouter-id 02:00:00:ff:fe:00:00:01\nmultipath true\n"
    "import-table 7\nallow-duplicates 0\nlog-file \"a b\"\nlocal-port 1\nsmoothing-half-life 2\n",
    "key id k type blake2s128 file key\ndefault type tunnel rtt-max 1000 hello-interval 0.25\n"
    "interface wg* link-quality false rxcost 9 key k key none ioam true ioam-id 3\n",
    "in ip 10.0.0.0/8 ge 9 le 24 neigh fe80::1 id 01:02:03:04:05:06:07:08 if e metric 5\n"
    "out src-ip fd00::/8 src-eq 48 deny\nredistribute local src-prefix fd00::/8 allow\n"
    "install proto 4 pref-src 10.0.0.1 table 9\n",
    "ioam-domain fd77::/48 namespace 7 queue 9 data 1 spao-window 3\nidentity identity epoch 9\n"
    "revoke 01:02:03:04:05:06:07:08\nioam-node router 01:02:03:04:05:06:07:08 id 4\n"
    "ioam-key router 01:02:03:04:05:06:07:08 type hmac-sha256 file key\n"
    "ioam-snapshot schema 1 text t\nioam-export ipfix to fd00::1 rate 5\n"
    "ioam-trace ip fd00::/8 sample 9 integrity hop-mac mac aes-cmac hops 4\n",
    "ioam-domain fd77::/48\nidentity identity\nioam-trace src-port 1-1023 dscp ef deny\n"
    "protect proto 6 port 22 mark 0x100/0xff00 with ah\nrequire-protection uid 1000 mark 7\n"
    "policy p true\nsteer proto 17 port 5060-5069 src-port 9 dscp 1 uid 0 policy p\n",
    "ioam-domain fd77::/48\nidentity identity\nrequire-protection ip fd00::/8 if e\n"
    "protect ip fd00::/8 with spao algorithm sha1-aes-cbc direction sender transit\n"
    "coordinates 51.3397 -0.5\nmesh-report false\n"
    "share-ah-key with 01:02:03:04:05:06:07:07 egress 01:02:03:04:05:06:07:09\n"
    "protection-key between 01:02:03:04:05:06:07:08 01:02:03:04:05:06:07:09 type hmac-sha256 "
    "file key\n",
    "ioam-domain fd77::/48\nidentity identity\nattribute manufacturer 9\nattribute operator o\n"
    "attribute jurisdiction de\nattribute software s version 1 issuer i\nattribute swid swid\n"
    "attribute ptp true\nattribute site s\npolicy q \"ptp(r)\"\n"
    "announce private true lifetime 9\npolicy p \"manufacturer(r) = 9\"\npolicy-registry registry\n"
    "offer 1 policy p from e\noffer 2 registered 1\nverifier 01:02:03:04:05:06:07:08\n"
    "steer ip fd00::/8 policy p best-effort\n",
    "identity roof\nioam-domain threads 2\nrevoke mill\nshare-ah-key with Barn egress mill\n"
    "ioam-trace id barn\nrequire-protection id roof\npolicy p \"name(r) != 'mill'\"\n",
    "ioam-domain fd77::/48\nidentity identity\nattest reference interval 2 lifetime 6 grace 1\n"
    "policy-registry registry\nverifier 01:02:03:04:05:06:07:08 require-bound true\n"
    "tpm device:/dev/tpmrm1\nattested-by 01:02:03:04:05:06:07:08\n"};

conf::Configuration settled(std::string_view text, const conf::Configuration& running) {
  conf::Configuration configuration;
  conf::apply_text(configuration, text, "file");
  conf::validate(configuration);
  conf::inherit_keys(configuration, running);
  return configuration;
}

std::string printed(const conf::Configuration& configuration) {
  std::string text;
  for (const std::string& line : conf::print(configuration)) {
    text += line + "\n";
  }
  return text;
}

void check_search(std::string_view typed) {
  using ctl::web::RouteQuery;
  const RouteQuery query(typed);
  require(query.text.starts_with(query.first_label), "a name is the start of a search", typed);
  require(ctl::web::lower_case(typed).find(query.text) != std::string::npos ||
              RouterId::parse(query.text),
          "a search is only shortened", typed);
  require(!query.prefix || RouteQuery(query.prefix->text()).prefix == query.prefix,
          "a prefix that is searched for reads back", typed);
}

void run_configuration(ByteView input) {
  check_search(text_of(input));
  if (const auto handover = parse_handover(std::string(text_of(input)))) {
    const std::string text = format_handover(*handover);
    require(format_handover(parse_handover(text).value()) == text, "a handover reads back", text);
  }
  const ScratchFiles files;
  conf::Configuration configuration;
  try {
    configuration = settled(conf::view(conf::decode_text(text_of(input), "file")), {});
  } catch (const Error& error) {
    require(std::string_view(error.what()).starts_with("file"), "an error names the file",
            error.what());
    return;
  }
  const std::string text = printed(configuration);
  try {
    require(printed(settled(text, configuration)) == text, "what is shown reads back", text);
  } catch (const Error& error) {
    require(false, error.what(), text);
  }
}

std::vector<Bytes> configuration_seeds() {
  const ScratchFiles files;
  const Handover handover{
      sim::Mesh::id_of(1), {7}, {{"e", {9}, {{sim::Mesh::address_of(1), 3, 4s}}}}};
  std::vector<Bytes> seeds{copy_of(bytes_of(format_handover(handover))),
                           {0xff, 0xfe, 'i', 0, 'n', 0}};
  for (const char* search : {"HTTP://[fd00::1]:80/a", "mill.example:22", "2-0-0-0-0-1"}) {
    seeds.push_back(copy_of(bytes_of(search)));
  }
  for (const char* statements : kStatementsToPrint) {
    const std::string text = printed(settled(statements, {}));
    seeds.push_back(copy_of(bytes_of(text)));
    seeds.push_back(
        copy_of(bytes_of(text + "flush " + text.substr(text.rfind('\n', text.size() - 2) + 1))));
  }
  return seeds;
}

}  // namespace

const Target kConfiguration{"configuration", run_configuration, configuration_seeds};

}  // namespace shinar::fuzz

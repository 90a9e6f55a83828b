#pragma once

#include "babeld/datapath/host.h"
#include "dataplane/snapshot.h"
#include "kernel/netfilter/enforcement_ruleset.h"
#include "kernel/netfilter/ioam_table.h"

// Turns the configuration into what the data plane and the kernel's rules go by.
namespace shinar {

// With each altname replaced by its link's name.
conf::IoamSettings with_kernel_names(conf::IoamSettings settings, const DatapathHost& host);
// The altnames in the configuration, each with its link's name.
std::map<std::string, std::string> altnames_in(const DatapathHost& host);

bool selects_by_uid(const conf::IoamSettings& settings);

// These two take settings that have the kernel's names.
dataplane::Settings data_plane_settings(const conf::IoamSettings& settings);
std::vector<kernel::Sampler> samplers_for(const conf::IoamSettings& settings);

kernel::EnforcementPlan enforcement_plan_for(
    const conf::Configuration& configuration,
    const std::function<std::string(const std::string&)>& kernel_name);

}  // namespace shinar

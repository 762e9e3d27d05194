package claims

// An amendment is what changes about a rule in virtual time, where computing
// takes no time and all nodes share one process.
type amendment struct {
	// rule follows the claim's own.
	rule string
	// caveat follows the reason for a verdict.
	caveat string
	// unmeasured, if set, is why no virtual run can test the claim.
	unmeasured string
}

const cpuTookNoTime = "CPU took no time"

var (
	freeCPU = amendment{
		rule: "In virtual time the verdict is on the protocols and the network alone, and not on whether a CPU could keep up. " +
			"The scale virtual counts as the paper's, provided that its load fills the links.",
		caveat: cpuTookNoTime,
	}
	noOverload = amendment{
		rule:   "In virtual time a run without losses cannot test it either, since no CPU is ever overloaded.",
		caveat: cpuTookNoTime,
	}
	freeRestart = amendment{
		rule:   "In virtual time a node restarts, and reads its pool from disk, in no time.",
		caveat: "restarting took no time",
	}
	freeFlood = amendment{rule: "In virtual time only a worse result counts, since handling the flood takes no time."}
	noMemory  = amendment{
		rule:       "Only a run in real time can test it.",
		unmeasured: "virtual time measures no memory, since all nodes share one process",
	}
	noCPU = amendment{
		rule:       noMemory.rule,
		unmeasured: "virtual time measures no CPU, since computing takes no time in it",
	}
)

func (a amendment) qualify(f Finding) Finding {
	if a.caveat != "" && f.Verdict != NotTestable {
		f.Reason += " (" + a.caveat + ")"
	}
	return f
}

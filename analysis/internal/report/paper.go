package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/slotcast/slotcast/analysis/internal/claims"
	"github.com/slotcast/slotcast/analysis/internal/figure"
	"github.com/slotcast/slotcast/analysis/internal/study"
	"github.com/slotcast/slotcast/analysis/internal/text"
	"github.com/slotcast/slotcast/plans/scenario"
)

// An original is one of the paper's figures.
type original struct {
	number  int
	subject string
	form    figure.PaperForm
	// outline is the paper's counterpart of study.Experiment.Outline.
	outline string
	// claims has the IDs of those that the figure bears on, which share an experiment.
	claims []string
}

var originals = []original{
	{5, "Latency", figure.PaperLatency, "52 nodes, 2 MB at 4/s each, links of 12.5Gbit/s, for 900 s", []string{"latency"}},
	{6, "Message loss with failing links", figure.PaperMissing, "31 nodes, 200 kB at 1/s each, for 520 s or more", []string{"bad-links"}},
	{7, "Catching up after a crash", figure.PaperCatchUp, "31 nodes, load and length not stated", []string{"crash"}},
	{8, "Memory and CPU under attack", figure.PaperVictims, "4 nodes, 2 attacking at 1000/s each", []string{"dos-memory", "dos-cpu"}},
}

// An exhibit is our version of one of the paper's figures, with all that a
// reader needs beside it.
type exhibit struct {
	Number     int    `json:"number"`
	Name       string `json:"name"`
	Heading    string `json:"heading"`
	Caption    string `json:"caption"`
	Slug       string `json:"slug"`
	Setup      string `json:"setup"`
	PaperSetup string `json:"paper_setup"`
	// Verdicts has one for each claim.
	Verdicts []verdict `json:"verdicts"`

	Figure *figure.Figure `json:"-"`
}

// A verdict is the Conclusion on a claim, and the Evidence for it.
type verdict struct {
	Conclusion string `json:"conclusion"`
	Evidence   string `json:"evidence,omitempty"`
}

func (v verdict) String() string { return strings.TrimSpace(v.Conclusion + " " + v.Evidence) }

// exhibits returns the paper's figures that the runs allow, and the numbers of
// the others.
func (r Report) exhibits() (drawn []exhibit, absent []string) {
	for _, o := range originals {
		if x, ok := o.exhibit(r.Claims); ok {
			drawn = append(drawn, x)
		} else {
			absent = append(absent, fmt.Sprint(o.number))
		}
	}
	return drawn, absent
}

// exhibit draws the figure from the experiment that is nearest to the paper's.
func (o original) exhibit(judged []claims.Claim) (exhibit, bool) {
	judged = slices.DeleteFunc(slices.Clone(judged), func(c claims.Claim) bool { return !slices.Contains(o.claims, c.ID) })
	slices.SortStableFunc(judged, func(a, b claims.Claim) int { return nearerToPaper(a.Experiment, b.Experiment) })
	for _, first := range judged {
		e, name := first.Experiment, fmt.Sprint("figure-", o.number)
		f := o.form.ForPaper(e, name, "Here: "+e.Outline()+", in "+string(e.Clock())+".", "Paper: "+o.outline+", in real time.")
		if f == nil {
			continue
		}
		x := exhibit{
			Number: o.number, Name: name, Heading: fmt.Sprintf("Figure %d: %s", o.number, o.subject), Caption: f.Caption, Slug: e.Slug, Figure: f,
			Setup: "In " + string(e.Clock()) + ": " + first.OurSetup, PaperSetup: "In real time: " + first.PaperSetup,
		}
		if claims.PapersDesign(e) == scenario.ICP2PDirect {
			x.Caption += " As in the paper, icp2p has no relays: it is the backend " + string(scenario.ICP2PDirect) + "."
		}
		for _, c := range judged {
			if c.Experiment == e {
				x.Verdicts = append(x.Verdicts, verdict{c.Conclusion(), c.Brief})
			}
		}
		return x, true
	}
	return exhibit{}, false
}

// nearerToPaper orders experiments by scale, the largest first, and then by how
// many backends they compare.
func nearerToPaper(a, b *study.Experiment) int {
	scale := func(e *study.Experiment) int { return slices.Index(scenario.Scales(), e.Spec.Scale) }
	return cmp.Or(cmp.Compare(scale(b), scale(a)), cmp.Compare(len(b.Groups), len(a.Groups)))
}

// text returns the words beside the figure, to make a caption of.
func (x exhibit) text() []byte {
	lines := []string{x.Heading, "", x.Caption, ""}
	for _, v := range x.Verdicts {
		lines = append(lines, v.String(), "")
	}
	lines = append(lines, "Here. "+x.Setup+".", "The paper (arXiv:2410.22080). "+x.PaperSetup+".", "")
	for i, line := range lines {
		lines[i] = text.Clean(line)
	}
	return []byte(strings.Join(lines, "\n"))
}

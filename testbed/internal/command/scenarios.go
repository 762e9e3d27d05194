package command

import (
	"errors"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/cobra"

	"github.com/slotcast/slotcast/plans/scenario"
)

// listed is a scenario's row in the list.
type listed struct {
	Name        string  `json:"name"`
	Nodes       int     `json:"nodes"`
	Size        int64   `json:"size_bytes"`
	Seconds     float64 `json:"duration_seconds"`
	Description string  `json:"description"`

	duration time.Duration
}

func newListCommand() *cobra.Command {
	var flags scenarioFlags
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the built-in scenarios",
		Example: "  slotcast list\n  slotcast list --scale paper",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var all []listed
			for _, name := range scenario.Names() {
				s, err := flags.loadWith(cmd, scenario.Builtin, name)
				if err != nil {
					return err
				}
				all = append(all, listed{name, s.Nodes, int64(s.Classes()[0].Size), s.Duration.Seconds(), s.Description, s.Duration})
			}
			return output(cmd, versioned("scenarios", all), func(w io.Writer) error {
				table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
				fmt.Fprintln(table, "NAME\tNODES\tSIZE\tDURATION\tDESCRIPTION")
				for _, s := range all {
					fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\n", s.Name, s.Nodes, scenario.FormatSize(s.Size), scenario.FormatDuration(s.duration), s.Description)
				}
				return table.Flush()
			})
		},
	}
	cmd.Flags().StringVar(&flags.scale, "scale", "", "size of the scenarios, by `NAME`: quick, laptop (default), virtual, figures or paper")
	return cmd
}

func newShowCommand() *cobra.Command {
	var flags scenarioFlags
	cmd := &cobra.Command{
		Use:   "show SCENARIO",
		Short: "Print a scenario as TOML, resolved and ready to edit",
		Example: `  slotcast show crash > mine.toml
  slotcast show latency --scale paper --set nodes=31
  slotcast show mine.toml`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("name one scenario: a file, or one from 'slotcast list'")
			}
			return nil
		},
		ValidArgsFunction: cobra.FixedCompletions(scenario.Names(), cobra.ShellCompDirectiveDefault),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := flags.load(cmd, args[0])
			if err != nil {
				return err
			}
			if err := s.Validate(); err != nil {
				return usageError(err)
			}
			var keys map[string]any
			if err := toml.Unmarshal(s.TOML(), &keys); err != nil {
				return err
			}
			return output(cmd, versioned("scenario", keys), func(w io.Writer) error {
				_, err := w.Write(s.TOML())
				return err
			})
		},
	}
	flags.register(cmd)
	return cmd
}

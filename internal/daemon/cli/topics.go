package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache"
	"github.com/cellcache/cellcache/internal/daemon/httpapi"
)

func publishCommand() *cobra.Command {
	var (
		lines bool
		rate  string
	)
	cmd := &cobra.Command{
		Use:   "publish TOPIC [VALUE | -]",
		Short: "Send a message to a topic's subscribers",
		Long: `Send a message to the subscribers of a topic, anywhere in the mesh. With - or no
value, it is read from standard input.

A topic is 1 to 200 bytes of UTF-8 without control characters, and a message is up
to 64 KiB. publish returns once this node has taken charge of the message. It is
not stored, and a subscriber gets it at most once.

With --reserve, messages go as a real-time stream of up to 768 bytes a period. If a
head on the way refuses that, publish fails and names the cause. The room is given
back 10 s after the last message was due.`,
		Example: `  cellcache publish alarm/fire "hall 3"
  read-sensor | cellcache publish sensor/7 --lines --reserve 100/50ms`,
		GroupID: groupClient,
		Args:    arguments(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			publish := publisher(cmd, args[0], rate)
			switch {
			case lines && len(args) > 1 && args[1] != "-":
				return usageError(cmd, errors.New("--lines reads standard input, and takes no value"))
			case lines:
				return eachLine(cmd, publish)
			}
			value, err := readValue(cmd, args[1:])
			if err != nil {
				return err
			}
			return publish(value)
		},
	}
	cmd.Flags().BoolVar(&lines, "lines", false, "publish each line of standard input as it comes")
	cmd.Flags().StringVar(&rate, "reserve", "", "reserve one message of `BYTES/PERIOD`, such as 160/20ms")
	return cmd
}

// publisher returns a function that publishes, and that warns when a stream loses its room.
func publisher(cmd *cobra.Command, topic, rate string) func([]byte) error {
	daemon, warned := connect(cmd), false
	return func(value []byte) error {
		bestEffort, err := daemon.Publish(cmd.Context(), topic, value, rate)
		if bestEffort != "" && !warned {
			cmd.PrintErrln("cellcache: sending as best effort for now:", bestEffort)
		}
		warned = bestEffort != ""
		return err
	}
}

func eachLine(cmd *cobra.Command, use func([]byte) error) error {
	lines := bufio.NewScanner(cmd.InOrStdin())
	lines.Buffer(nil, cellcache.MaxMessage+len("\r\n"))
	for lines.Scan() {
		if err := use(lines.Bytes()); err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("%w: a line has over %d bytes", cellcache.ErrTooLarge, cellcache.MaxMessage)
	}
	return lines.Err()
}

func subscribeCommand() *cobra.Command {
	var (
		asJSON bool
		count  uint
	)
	cmd := &cobra.Command{
		Use:   "subscribe TOPIC",
		Short: "Print the messages of a topic",
		Long: `Print each message that is published on a topic from now on, anywhere in the mesh,
until interrupted. Each takes one line, and one that is not plain text is quoted.

A subscriber that falls too far behind ends with an error.`,
		Example: `  cellcache subscribe alarm/fire
  cellcache subscribe sensor/7 --json --count 10`,
		GroupID: groupClient,
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			printed := uint(0)
			return connect(cmd).Subscribe(ctx, args[0], func(m httpapi.Message) (err error) {
				if asJSON {
					err = json.NewEncoder(cmd.OutOrStdout()).Encode(m)
				} else {
					_, err = fmt.Fprintln(cmd.OutOrStdout(), printable(string(m.Value)))
				}
				if printed++; err == nil && printed == count {
					stop()
					return ctx.Err()
				}
				return err
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON Lines, with the value in base64")
	cmd.Flags().UintVar(&count, "count", 0, "exit after `N` messages")
	return cmd
}

package cli

import (
	"io"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/cellcache/cellcache/internal/daemon/client"
	"github.com/cellcache/cellcache/internal/daemon/config"
)

// connect returns a client of the daemon that the command line means.
func connect(cmd *cobra.Command) *client.Client {
	if socket := cmd.Flag("socket").Value.String(); socket != "" {
		return client.New(socket)
	}
	return client.New(config.ClientSocket())
}

// optional returns the argument at index i, or "".
func optional(args []string, i int) string {
	if i < len(args) {
		return args[i]
	}
	return ""
}

// readValue returns the one argument or, for "-" or none, standard input.
func readValue(cmd *cobra.Command, args []string) ([]byte, error) {
	if len(args) > 0 && args[0] != "-" {
		return []byte(args[0]), nil
	}
	if isTerminal(cmd.InOrStdin()) {
		cmd.PrintErrln("Type the value, and end it with Ctrl-D.")
	}
	return readAll(cmd.InOrStdin())
}

func isTerminal(r io.Reader) bool {
	f, ok := r.(*os.File)
	if !ok {
		return false
	}
	info, err := f.Stat()
	null, _ := os.Stat(os.DevNull)
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null)
}

// printable returns plain text as it is. It quotes anything that could break a
// line, steer a terminal or be taken for quoted text.
func printable(text string) string {
	if utf8.ValidString(text) && !strings.HasPrefix(text, `"`) && !strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		return text
	}
	return strconv.Quote(text)
}

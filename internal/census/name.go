package census

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// CheckName refuses what is not fit to be a node's name.
func CheckName(name string) error {
	switch {
	case len(name) > MaxName:
		return fmt.Errorf("the name has %d bytes, and the limit is %d", len(name), MaxName)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, steers):
		return fmt.Errorf("the name %q is not UTF-8 without control characters", name)
	}
	return nil
}

// CleanName makes any text a name. It puts ? for what [CheckName] would refuse, and cuts off the excess.
func CleanName(text string) string {
	clean := strings.Map(func(r rune) rune {
		if steers(r) {
			return '?'
		}
		return r
	}, strings.ToValidUTF8(text, "?"))
	return strings.ToValidUTF8(clean[:min(len(clean), MaxName)], "") // the cut may split a character
}

// steers reports whether r acts on a terminal, or on the text around it.
func steers(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

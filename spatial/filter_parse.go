package spatial

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// parseFilter reads this part of CQL2 text. An empty filter gives nil.
//
//	filter = term {OR term}
//	term   = factor {AND factor}
//	factor = NOT factor | "(" filter ")" | name test
//	test   = operator literal | IS [NOT] NULL | [NOT] IN "(" literal {"," literal} ")"
func parseFilter(text string) (condition, error) {
	if len(text) > maxFilter {
		return nil, fmt.Errorf("the filter has %d bytes, and the limit is %d", len(text), maxFilter)
	}
	p := &filterParser{rest: text}
	if p.advance(); p.token == "" && p.err == nil {
		return nil, nil
	}
	c := p.filter(0)
	if p.token != "" {
		p.want("AND, OR or the end")
	}
	return c, p.err
}

// After its first error a filterParser sees only the end of the text.
type filterParser struct {
	token, rest string
	err         error
}

func (p *filterParser) want(what string) {
	switch {
	case p.err != nil:
	case p.token == "":
		p.err = fmt.Errorf("the filter ends where it needs %s", what)
	default:
		p.err = fmt.Errorf("the filter has %.40q where it needs %s", p.token, what)
	}
	p.token, p.rest = "", ""
}

// advance moves to the next token, and returns the one before.
func (p *filterParser) advance() string {
	taken, s := p.token, strings.TrimSpace(p.rest)
	n := strings.IndexFunc(s+" ", func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`()<>=!,'"`, r) })
	switch {
	case n > 0 || s == "":
	case s[0] == '\'' || s[0] == '"':
		if n = quotedLength(s); n < 0 {
			p.token = ""
			p.want("a closing quote")
			return taken
		}
	case len(s) > 1 && operators[s[:2]] != [3]bool{}:
		n = 2
	default:
		n = 1
	}
	p.token, p.rest = s[:n], s[n:]
	return taken
}

// quotedLength is -1 if the quote that starts s is not closed. A doubled quote stands for itself.
func quotedLength(s string) int {
	for i := 1; i < len(s); i++ {
		if s[i] == s[0] {
			if i++; i == len(s) || s[i] != s[0] {
				return i
			}
		}
	}
	return -1
}

func unquote(token string) string {
	quote := token[:1]
	return strings.ReplaceAll(token[1:len(token)-1], quote+quote, quote)
}

func (p *filterParser) accept(word string) bool {
	found := strings.EqualFold(p.token, word)
	if found {
		p.advance()
	}
	return found
}

func (p *filterParser) expect(word string) {
	if !p.accept(word) {
		p.want(word)
	}
}

func (p *filterParser) filter(depth int) condition {
	c := p.term(depth)
	for p.accept("OR") {
		c = or(c, p.term(depth))
	}
	return c
}

func (p *filterParser) term(depth int) condition {
	c := p.factor(depth)
	for p.accept("AND") {
		c = and(c, p.factor(depth))
	}
	return c
}

func (p *filterParser) factor(depth int) condition {
	switch {
	case depth > maxNesting:
		p.want(fmt.Sprintf("to stay within %d levels", maxNesting))
	case p.accept("NOT"):
		return not(p.factor(depth + 1))
	case p.accept("("):
		defer p.expect(")")
		return p.filter(depth + 1)
	case strings.HasPrefix(p.token, `"`):
		return p.test(p.name())
	case strings.IndexFunc(p.token, func(r rune) bool { return unicode.IsLetter(r) || r == '_' }) == 0:
		return p.test(p.name())
	}
	p.want("the name of a property")
	return nil
}

// name joins the parts of one such as tags."opening hours".
func (p *filterParser) name() (name string) {
	for {
		part := p.advance()
		if strings.HasPrefix(part, `"`) {
			part = unquote(part)
		}
		name += part
		if !strings.HasPrefix(p.token, ".") && (!strings.HasSuffix(part, ".") || !strings.HasPrefix(p.token, `"`)) {
			return name
		}
	}
}

func (p *filterParser) test(name string) condition {
	if _, ok := operators[p.token]; ok {
		operator := p.advance()
		return comparison(name, operator, p.literal())
	}
	is := p.accept("IS")
	negated := p.accept("NOT")
	var c condition
	switch {
	case is:
		p.expect("NULL")
		c = absent(name)
	case p.accept("IN"):
		p.expect("(")
		literals := []literal{p.literal()}
		for p.accept(",") {
			literals = append(literals, p.literal())
		}
		c = comparison(name, "=", literals...)
		p.expect(")")
	default:
		p.want("a comparison, IS NULL or IN")
	}
	if negated {
		return not(c)
	}
	return c
}

func (p *filterParser) literal() literal {
	number, err := strconv.ParseFloat(p.token, 64)
	switch word := strings.ToLower(p.token); {
	case strings.HasPrefix(p.token, "'"):
		return textLiteral(unquote(p.advance()))
	case word == "true" || word == "false":
		p.advance()
		return boolLiteral(word)
	case err == nil && !math.IsNaN(number) && !math.IsInf(number, 0):
		return numberLiteral(p.advance(), number)
	}
	p.want("a number, TRUE, FALSE or a text in single quotes")
	return nil
}

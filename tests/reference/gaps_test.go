package reference_test

import (
	"fmt"
	"go/constant"
	"go/types"
	"regexp"
	"slices"
	"strings"
)

// The package comment names these types, and their own comments lead on to their few methods.
var helpers = []string{"Stream", "Reservation"}

var (
	localLink  = regexp.MustCompile(`\[([A-Z][\w.]*)\]`)
	shownField = regexp.MustCompile(`(?m)^\t([A-Z]\w*)(?: +([^\s/]+))?`)
)

// gaps returns what a reader of the package's documentation would miss.
func (r reference) gaps() (gaps []string) {
	for name, comment := range r.comments {
		if comment == "" {
			gaps = append(gaps, name+" has no comment")
		}
		receiver, _, isMethod := strings.Cut(name, ".")
		if exempt := isMethod && slices.Contains(helpers, receiver); !exempt && !strings.Contains(r.doc.Doc, "["+name+"]") {
			gaps = append(gaps, "the package comment does not link to "+name)
		}
		if typ, ok := r.types.Scope().Lookup(name).(*types.TypeName); ok && typ.IsAlias() {
			for _, gap := range r.aliasGaps(types.Unalias(typ.Type()), comment) {
				gaps = append(gaps, "the comment of "+name+" "+gap)
			}
		}
	}
	for _, link := range localLink.FindAllStringSubmatch(r.doc.Doc, -1) {
		if !r.has(link[1]) {
			gaps = append(gaps, "the package comment links to "+link[1]+", which does not exist")
		}
	}
	return gaps
}

func (r reference) has(link string) bool {
	name, member, _ := strings.Cut(link, ".")
	found := r.types.Scope().Lookup(name)
	if found != nil && member != "" {
		found, _, _ = types.LookupFieldOrMethod(found.Type(), true, r.types, member)
	}
	return found != nil
}

func (r reference) aliasGaps(target types.Type, comment string) (gaps []string) {
	for method := range types.NewMethodSet(types.NewPointer(target)).Methods() {
		if name := method.Obj().Name(); method.Obj().Exported() && !strings.Contains(comment, ") "+name+"(") {
			gaps = append(gaps, "lacks the method "+name)
		}
	}
	structure, ok := target.Underlying().(*types.Struct)
	if !ok {
		return r.constantGaps(target, comment, gaps)
	}

	var shown []string
	for _, field := range shownField.FindAllStringSubmatch(comment, -1) {
		shown = append(shown, strings.TrimSpace(field[1]+" "+field[2]))
	}
	for field := range structure.Fields() {
		if !field.Exported() {
			continue
		}
		want := field.Name()
		if !field.Embedded() {
			want += " " + r.spell(field.Type())
		}
		if i := slices.Index(shown, want); i >= 0 {
			shown = slices.Delete(shown, i, i+1)
		} else {
			gaps = append(gaps, "lacks the field "+want)
		}
		if named, ok := field.Type().(*types.Named); ok && r.aliasOf(named) == "" && isString(named) {
			gaps = r.constantGaps(named, comment, gaps)
		}
	}
	for _, field := range shown {
		gaps = append(gaps, "shows "+field+", which is no field")
	}
	return gaps
}

// constantGaps adds the constants of a type that the comment lacks. It may give
// one of a string type by its value, and must link to any other.
func (r reference) constantGaps(typ types.Type, comment string, gaps []string) []string {
	named, ok := typ.(*types.Named)
	if !ok {
		return gaps
	}
	for _, c := range constantsOf(named, named.Obj().Pkg()) {
		linked := slices.ContainsFunc(constantsOf(named, r.types), func(own *types.Const) bool {
			return constant.Val(own.Val()) == constant.Val(c.Val()) && strings.Contains(comment, "["+own.Name()+"]")
		})
		switch {
		case linked:
		case !isString(named):
			gaps = append(gaps, fmt.Sprintf("lacks the constant for %s.%s", c.Pkg().Name(), c.Name()))
		case !strings.Contains(comment, c.Val().ExactString()):
			gaps = append(gaps, "lacks the value "+c.Val().ExactString())
		}
	}
	return gaps
}

func constantsOf(typ types.Type, pkg *types.Package) (constants []*types.Const) {
	for _, name := range pkg.Scope().Names() {
		if c, ok := pkg.Scope().Lookup(name).(*types.Const); ok && c.Exported() && types.Identical(c.Type(), typ) {
			constants = append(constants, c)
		}
	}
	return constants
}

func isString(typ types.Type) bool { return types.Identical(typ.Underlying(), types.Typ[types.String]) }

// aliasOf returns the package's own name for a type, or "".
func (r reference) aliasOf(typ types.Type) string {
	for _, name := range r.types.Scope().Names() {
		if alias, ok := r.types.Scope().Lookup(name).(*types.TypeName); ok && alias.Exported() && types.Identical(alias.Type(), typ) {
			return name
		}
	}
	return ""
}

// spell writes a type as a user of the package would.
func (r reference) spell(typ types.Type) string {
	if pointer, ok := typ.(*types.Pointer); ok {
		return "*" + r.spell(pointer.Elem())
	}
	if slice, ok := typ.(*types.Slice); ok {
		return "[]" + r.spell(slice.Elem())
	}
	if alias := r.aliasOf(typ); alias != "" {
		return alias
	}
	return types.TypeString(typ, (*types.Package).Name)
}

package vet

import (
	"go/ast"
	"go/token"
	"regexp"
)

// directive may follow another comment on its line, such as a nolint.
var directive = regexp.MustCompile(`(^|\s)//offheapvet:ignore(\s|$)`)

type line struct {
	file   *token.File
	number int
}

func lineOf(fset *token.FileSet, pos token.Pos) line {
	return line{fset.File(pos), fset.PositionFor(pos, false).Line}
}

// silencedLines returns the lines that end in a directive, or follow one that
// stands alone.
func silencedLines(fset *token.FileSet, files []*ast.File) map[line]bool {
	silenced := map[line]bool{}
	for _, file := range files {
		hasCode := linesWithCode(fset, file)
		for _, group := range file.Comments {
			for _, comment := range group.List {
				if !directive.MatchString(comment.Text) {
					continue
				}
				l := lineOf(fset, comment.Pos())
				if !hasCode[l] {
					l = lineOf(fset, group.End())
					l.number++
				}
				silenced[l] = true
			}
		}
	}
	return silenced
}

func linesWithCode(fset *token.FileSet, file *ast.File) map[line]bool {
	lines := map[line]bool{}
	ast.Inspect(file, func(n ast.Node) bool {
		if _, isComment := n.(*ast.CommentGroup); isComment || n == nil {
			return false
		}
		lines[lineOf(fset, n.Pos())], lines[lineOf(fset, n.End())] = true, true
		return true
	})
	return lines
}

package observe

import (
	"cmp"
	"slices"

	"github.com/offheap/offheap/internal/account"
)

// The page shows this many accounts at most: in all, under one parent, and on one path.
const maxAccounts, maxSiblings, maxDepth = 200, 20, 8

// An accountRow is an account, or the sum of some siblings that have no row of their own.
type accountRow struct {
	account.Stats
	Depth     int
	Others    int64 // how many it is the sum of, or 0
	NearLimit bool

	engine *account.Account
	under  []*accountRow
}

// accountRows returns the tree under tops, each account before its children. The upper levels get rows first.
func accountRows(tops []*account.Account) []*accountRow {
	left := maxAccounts
	root := &accountRow{under: siblingRows(tops, 0, &left)}
	for queue := slices.Clone(root.under); len(queue) > 0; queue = queue[1:] {
		if row := queue[0]; row.engine != nil {
			row.under = siblingRows(row.engine.Children(), row.Depth+1, &left)
			queue = append(queue, row.under...)
		}
	}
	return root.appendUnder(nil)
}

// siblingRows returns rows for the busiest accounts, which it takes from left, and one for the rest.
func siblingRows(siblings []*account.Account, depth int, left *int) []*accountRow {
	room := min(maxSiblings, *left)
	if depth == maxDepth {
		room = 0
	}
	rows, rest := []*accountRow(nil), &accountRow{Depth: depth}
	for _, a := range siblings {
		row := &accountRow{Stats: a.Stats(), Depth: depth, engine: a}
		i, _ := slices.BinarySearchFunc(rows, row, func(listed, row *accountRow) int {
			return cmp.Or(cmp.Compare(row.Waiters, listed.Waiters), cmp.Compare(row.Used, listed.Used), -1)
		})
		if rows = slices.Insert(rows, i, row); len(rows) > room {
			rest.absorb(rows[room])
			rows = rows[:room]
		}
	}
	for _, row := range rows {
		row.Name, row.NearLimit = shownName(row.Name), percent(row.Used, row.Limit) >= nearLimit
	}
	if *left -= len(rows); rest.Others > 0 {
		rows = append(rows, rest)
	}
	return rows
}

func (r *accountRow) absorb(other *accountRow) {
	r.Others++
	r.Used = cappedSum(r.Used, other.Used)
	r.Waiters += other.Waiters
	r.Refusals += other.Refusals
}

func (r *accountRow) appendUnder(rows []*accountRow) []*accountRow {
	for _, row := range r.under {
		rows = row.appendUnder(append(rows, row))
	}
	return rows
}

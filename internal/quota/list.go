package quota

// A list is a set whose members know their places in it, so that each change takes one step.
type list[T interface{ listed() *place }] []T

// A place is a member's index plus one, or 0 for what is in no list.
type place int

// add does nothing if m is in the list.
func (l *list[T]) add(m T) {
	if at := m.listed(); *at == 0 {
		*l = append(*l, m)
		*at = place(len(*l))
	}
}

// remove does nothing if m is not in the list.
func (l *list[T]) remove(m T) {
	at, last := *m.listed(), len(*l)-1
	if at == 0 {
		return
	}
	moved := (*l)[last]
	(*l)[at-1], *moved.listed() = moved, at
	*m.listed() = 0
	clear((*l)[last:])
	*l = (*l)[:last]
}

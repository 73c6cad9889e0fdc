package precache

import "time"

// A budget limits the bytes that are spent in any hour.
type budget struct {
	limit   int64
	minutes [61]int64 // spent in each: the present one, and the hour before it
	minute  int64
}

func (b *budget) left(now time.Duration) int64 {
	for minute := int64(now / time.Minute); b.minute < minute; {
		b.minute = max(b.minute+1, minute-int64(len(b.minutes))+1)
		b.minutes[b.minute%int64(len(b.minutes))] = 0
	}
	left := b.limit
	for _, spent := range b.minutes {
		left -= spent
	}
	return left
}

func (b *budget) spend(bytes int, now time.Duration) {
	b.left(now)
	b.minutes[b.minute%int64(len(b.minutes))] += int64(bytes)
}

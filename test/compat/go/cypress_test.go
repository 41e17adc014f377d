package compat

import (
	"crypto/md5"
	"fmt"
	"io"
	"reflect"
	"testing"
	"time"

	"go.ytsaurus.tech/yt/go/ypath"
	"go.ytsaurus.tech/yt/go/yt"
	"go.ytsaurus.tech/yt/go/yterrors"
	"go.ytsaurus.tech/yt/go/ytlock"
	"go.ytsaurus.tech/yt/go/ytwalk"
)

func wantErrorCode(t *testing.T, err error, code yterrors.ErrorCode) {
	t.Helper()
	if !yterrors.ContainsErrorCode(err, code) {
		t.Fatalf("got %v, want error code %d", err, code)
	}
}

func wantSame(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %#v, want %#v", got, want)
	}
}

func TestCypressTree(t *testing.T) {
	ctx, client, home := setUp(t)
	list := home.JoinChild("a", "list")
	must(t, client.SetNode(ctx, list, []int{2}, &yt.SetNodeOptions{Recursive: true}))
	must(t, client.SetNode(ctx, list.ListBegin(), 1, nil))
	must(t, client.SetNode(ctx, list.ListAfter(1), 3, nil))
	must(t, client.MultisetAttributes(ctx, list.Attrs(), map[string]any{"colour": "white", "size": 3}, nil))
	_, err := client.CopyNode(ctx, home.Child("a"), home.Child("b"), nil)
	must(t, err)
	id, err := client.MoveNode(ctx, home.Child("b"), home.Child("c"), nil)
	must(t, err)
	_, err = client.LinkNode(ctx, home.Child("c"), home.Child("link"), nil)
	must(t, err)
	_, err = client.CreateNode(ctx, home.Child("c"), yt.NodeMap, nil)
	wantErrorCode(t, err, yterrors.CodeAlreadyExists)

	var items []int
	must(t, client.GetNode(ctx, id.YPath().Child("list"), &items, nil))
	wantSame(t, items, []int{1, 2, 3})
	type entry struct {
		Name   string `yson:",value"`
		Colour string `yson:"colour,attr"`
	}
	var entries []entry
	must(t, client.ListNode(ctx, home.Child("link"), &entries, &yt.ListNodeOptions{Attributes: []string{"colour"}}))
	wantSame(t, entries, []entry{{"list", "white"}})

	must(t, client.RemoveNode(ctx, home.Child("c"), &yt.RemoveNodeOptions{Recursive: true}))
	var broken bool
	must(t, client.GetNode(ctx, home.Child("link").SuppressSymlink().Attr("broken"), &broken, nil))
	wantSame(t, broken, true)
	wantErrorCode(t, client.GetNode(ctx, home.Child("link"), &items, nil), yterrors.CodeResolveError)
}

func TestCypressWalk(t *testing.T) {
	ctx, client, home := setUp(t)
	_, err := client.CreateNode(ctx, home.JoinChild("d", "t"), yt.NodeTable, &yt.CreateNodeOptions{Recursive: true})
	must(t, err)
	must(t, client.SetNode(ctx, home.Child("d").Attr("opaque"), true, nil))
	var seen []ypath.Path
	must(t, ytwalk.Do(ctx, client, &ytwalk.Walk{Root: home, OnNode: func(path ypath.Path, _ any) error {
		seen = append(seen, path)
		return nil
	}}))
	wantSame(t, seen[len(seen)-1], home.JoinChild("d", "t"))
}

func TestCypressPrerequisiteRevision(t *testing.T) {
	ctx, client, home := setUp(t)
	var revision yt.Revision
	must(t, client.GetNode(ctx, home.Attr("revision"), &revision, nil))
	unchanged := &yt.PrerequisiteOptions{Revisions: []yt.PrerequisiteRevision{{Path: home, Revision: revision}}}
	must(t, client.SetNode(ctx, home.Attr("a"), 1, &yt.SetNodeOptions{PrerequisiteOptions: unchanged}))
	err := client.SetNode(ctx, home.Attr("a"), 2, &yt.SetNodeOptions{PrerequisiteOptions: unchanged})
	wantErrorCode(t, err, yterrors.CodePrerequisiteCheckFailed)
}

func TestCypressLocks(t *testing.T) {
	ctx, client, home := setUp(t)
	path := home.Child("leader")
	leader := ytlock.NewLock(client, path)
	holder, err := leader.AcquireTx(ctx)
	must(t, err)
	_, err = ytlock.NewLock(client, path).Acquire(ctx)
	winner := ytlock.FindConflictWinner(err)
	if winner == nil || winner.ID != holder.ID() || time.Since(time.Time(winner.StartTime)) > time.Hour {
		t.Fatalf("got winner %v from %v, want %v", winner, err, holder.ID())
	}

	waiter, err := client.BeginTx(ctx, nil)
	must(t, err)
	lock, err := waiter.LockNode(ctx, path, yt.LockExclusive, &yt.LockNodeOptions{Waitable: true})
	must(t, err)
	state := func() (state string) {
		must(t, client.GetNode(ctx, yt.NodeID(lock.LockID).YPath().Attr("state"), &state, nil))
		return state
	}
	wantSame(t, state(), "pending")
	must(t, leader.Release(ctx))
	wantSame(t, state(), "acquired")
	must(t, waiter.UnlockNode(ctx, path, nil))
	must(t, client.RemoveNode(ctx, path, nil))
	must(t, waiter.Commit())
}

// The file cache calls of this SDK version cannot decode a path from any reply: see docs/cypress.md.
func TestCypressFiles(t *testing.T) {
	ctx, client, home := setUp(t)
	content := []byte("белый кит")
	digest := fmt.Sprintf("%x", md5.Sum(content))
	file := home.Child("f")
	_, err := client.CreateNode(ctx, file, yt.NodeFile, nil)
	must(t, err)
	writer, err := client.WriteFile(ctx, file, &yt.WriteFileOptions{ComputeMD5: true})
	must(t, err)
	_, err = writer.Write(content)
	must(t, err)
	must(t, writer.Close())

	var stored string
	must(t, client.GetNode(ctx, file.Attr("md5"), &stored, nil))
	wantSame(t, stored, digest)
	reader, err := client.ReadFile(ctx, file, nil)
	must(t, err)
	defer reader.Close()
	read, err := io.ReadAll(reader)
	must(t, err)
	wantSame(t, read, content)
}

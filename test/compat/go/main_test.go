// Package compat drives a real tsaurus server through the official Go SDK, with its default settings.
package compat

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"go.ytsaurus.tech/yt/go/mapreduce"
	"go.ytsaurus.tech/yt/go/ypath"
	"go.ytsaurus.tech/yt/go/yt"
	"go.ytsaurus.tech/yt/go/yt/ythttp"
)

var proxy string

func TestMain(m *testing.M) {
	// The mapreduce package uploads this very binary as the job.
	if mapreduce.InsideJob() {
		os.Exit(mapreduce.JobMain())
	}
	code, err := runWithServer(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, "cannot start the server:", err)
	}
	os.Exit(code)
}

func runWithServer(m *testing.M) (int, error) {
	data, err := os.MkdirTemp("", "tsaurus-go-")
	if err != nil {
		return 1, err
	}
	defer os.RemoveAll(data)
	server := exec.Command("node", "../../../bin/tsaurus.js", "serve", "--port", "0", "--data", data)
	server.Stderr = os.Stderr
	stdout, err := server.StdoutPipe()
	if err != nil {
		return 1, err
	}
	if err := server.Start(); err != nil {
		return 1, err
	}
	defer func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	}()
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		return 1, err
	}
	proxy = strings.TrimPrefix(strings.TrimSpace(line), "listening on http://")
	return m.Run(), nil
}

// setUp returns a client and an empty directory for one test.
func setUp(t *testing.T) (context.Context, yt.Client, ypath.Path) {
	t.Helper()
	client, err := ythttp.NewClient(&yt.Config{Proxy: proxy})
	must(t, err)
	t.Cleanup(client.Stop)
	home := ypath.Path("//tmp").Child(t.Name())
	_, err = client.CreateNode(context.Background(), home, yt.NodeMap, &yt.CreateNodeOptions{Recursive: true})
	must(t, err)
	return context.Background(), client, home
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%+v", err)
	}
}

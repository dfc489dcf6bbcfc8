module github.com/chappe/chappe/test

go 1.26.0

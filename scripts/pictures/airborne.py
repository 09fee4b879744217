"""The data of the examples that are flown."""

from networks import block, flown
from worked_examples import follow


def levelling(text):
    survey = flown([block(lines=40, ties=3)], seed=1, size=1)["B0"]
    survey.drop(columns="planted").to_csv("survey.csv", index=False)
    return follow(text)

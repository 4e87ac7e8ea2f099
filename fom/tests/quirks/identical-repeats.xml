<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dimensions>
    <dimension><name>Berth</name><upperBound>9</upperBound></dimension>
    <dimension><name>Berth</name><upperBound>9</upperBound></dimension>
  </dimensions>
  <dataTypes>
    <simpleDataTypes>
      <simpleData><name>Knots</name><representation>HLAfloat32BE</representation></simpleData>
      <simpleData><name>Knots</name><representation>HLAfloat32BE</representation></simpleData>
    </simpleDataTypes>
  </dataTypes>
</objectModel>

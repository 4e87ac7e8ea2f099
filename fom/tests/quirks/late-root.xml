<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <objects>
    <objectClass>
      <name>Boat</name>
      <attribute><name>Speed</name><dataType>HLAfloat32BE</dataType></attribute>
    </objectClass>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass><name>Buoy</name></objectClass>
    </objectClass>
  </objects>
</objectModel>
